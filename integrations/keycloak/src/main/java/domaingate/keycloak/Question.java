package domaingate.keycloak;

import java.util.List;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;

/** The JSON of an {@code EvaluateRequest}. */
record Question(
    List<String> verifiedEmails,
    String method,
    String connector,
    String issuer,
    String accountId,
    String applicationId) {

  static Question about(KeycloakSession session, UserModel user, ClientModel client, Proof proof) {
    // An invitation's link signs a person in without verifying the address that it was mailed to.
    boolean mailed = proof.method() == Proof.Method.EMAIL_OTP;
    return new Question(
        (mailed ? Addresses.of(user) : Addresses.proved(session, user)).stream().toList(),
        "LOGIN_METHOD_" + proof.method(),
        proof.connector(),
        proof.issuer(),
        user.getId(),
        client == null ? "" : client.getClientId());
  }
}
