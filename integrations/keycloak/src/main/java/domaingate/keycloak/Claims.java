package domaingate.keycloak;

import org.keycloak.jose.jws.JWSInput;
import org.keycloak.jose.jws.JWSInputException;
import org.keycloak.representations.JsonWebToken;

/** Reads a token that Keycloak has already verified. It checks nothing itself. */
final class Claims {
  private Claims() {}

  static JsonWebToken of(String verifiedToken) {
    try {
      return new JWSInput(verifiedToken).readJsonContent(JsonWebToken.class);
    } catch (JWSInputException e) {
      throw new IllegalStateException("domaingate cannot read a token that Keycloak accepted", e);
    }
  }
}
