package domaingate.keycloak;

/** What the sidecar said about a login. The reason is empty if the login is allowed. */
record Answer(
    boolean allowed,
    String reason,
    String decisionId,
    String connector,
    String issuer,
    String connectorName) {

  static final Answer ALLOWED = new Answer(true, "", "", "", "", "");

  /** The sidecar gave no decision. */
  static final Answer UNAVAILABLE = refusal("DomaingateUnavailable");

  /** The sidecar cannot tell which domain the address is at. Trying again will not help. */
  static final Answer INVALID_ADDRESS = refusal("EmailAddressInvalid");

  /** Someone tried to get rid of an address that a policy governs. */
  static final Answer ADDRESS_GOVERNED = refusal("EmailAddressGoverned");

  private static Answer refusal(String reason) {
    return new Answer(false, reason, "", "", "", "");
  }

  boolean requiresSso() {
    return "EmailDomainRequiresSso".equals(reason);
  }
}
