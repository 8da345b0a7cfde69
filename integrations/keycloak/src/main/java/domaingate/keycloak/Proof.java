package domaingate.keycloak;

/**
 * How a person proved who they are. The connector and issuer are empty unless the method is
 * FEDERATION.
 */
record Proof(Method method, String connector, String issuer) {
  enum Method {
    FEDERATION,
    PASSKEY,
    EMAIL_OTP,
    CONSUMER_OAUTH,
    PASSWORD,
    OTHER
  }

  static Proof by(Method method) {
    return new Proof(method, "", "");
  }
}
