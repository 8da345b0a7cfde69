package domaingate.keycloak;

import java.util.Optional;
import org.keycloak.authentication.actiontoken.DefaultActionToken;
import org.keycloak.authentication.actiontoken.resetcred.ResetCredentialsActionToken;
import org.keycloak.models.Constants;
import org.keycloak.models.DefaultActionTokenKey;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.light.LightweightUserAdapter;
import org.keycloak.representations.JsonWebToken;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.storage.StorageId;

/** Decides whether a user's address counts, and whether its holder may get rid of it. */
final class Addresses {
  private Addresses() {}

  /**
   * The user's address, if it is verified or the user comes from a provider or a directory.
   * Keycloak leaves those addresses unverified unless an admin turns on "Trust Email".
   */
  static Optional<String> proved(KeycloakSession session, UserModel user) {
    return of(user).filter(address -> user.isEmailVerified() || comesFromElsewhere(session, user));
  }

  /**
   * Marks an address as verified once its holder has opened a password reset link that was mailed
   * there. Keycloak does so for its other mailed links. Left unverified, the address would not
   * count when they return with the password.
   */
  static void verifyByResetLink(KeycloakSession session, AuthenticationSessionModel login) {
    UserModel user = login.getAuthenticatedUser();
    if (!user.getId().equals(login.getAuthNote(DefaultActionTokenKey.ACTION_TOKEN_USER_ID))
        || proved(session, user).isPresent()) {
      return;
    }
    JsonWebToken link = Claims.of(login.getAuthNote(Constants.KEY));
    Object mailedTo = link.getOtherClaims().get(DefaultActionToken.JSON_FIELD_EMAIL);
    if (ResetCredentialsActionToken.TOKEN_TYPE.equals(link.getType())
        && mailedTo != null
        && mailedTo.equals(user.getEmail())) {
      user.setEmailVerified(true);
    }
  }

  static Optional<String> of(UserModel user) {
    return Optional.ofNullable(user.getEmail()).filter(address -> !address.isBlank());
  }

  static Answer mayDrop(KeycloakSession session, Optional<String> address) {
    return Settings.CURRENT.gates(session.getContext().getRealm())
        ? address.map(Sidecar::mayDrop).orElse(Answer.ALLOWED)
        : Answer.ALLOWED;
  }

  private static boolean comesFromElsewhere(KeycloakSession session, UserModel user) {
    return LightweightUserAdapter.isLightweightUser(user)
        || user.isFederated()
        || !StorageId.isLocalStorage(user.getId())
        || session
            .users()
            .getFederatedIdentitiesStream(session.getContext().getRealm(), user)
            .findAny()
            .isPresent();
  }
}
