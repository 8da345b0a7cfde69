package domaingate.keycloak;

import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.keycloak.OAuth2Constants;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.broker.provider.UserAuthenticationIdentityProvider;
import org.keycloak.cache.AlternativeLookupProvider;
import org.keycloak.events.Details;
import org.keycloak.models.AuthenticationExecutionModel;
import org.keycloak.models.DefaultActionTokenKey;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.IdentityProviderType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserCredentialModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.credential.WebAuthnCredentialModel;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.sessions.AuthenticationSessionModel;

/** Works out the method of a login, and stamps it on the session for later requests. */
final class Proofs {
  private static final String STAMP = "domaingate.proof";
  private static final String STAMPED_USER = "domaingate.user";

  /** These steps take a password without recording it as a credential. */
  private static final Set<String> PASSWORD_STEPS =
      Set.of(
          "http-basic-authenticator",
          "docker-http-basic-authenticator",
          "registration-password-action");

  private Proofs() {}

  /**
   * The proof of a login in progress. Keycloak copies the stamp to the user session when the login
   * ends.
   */
  static Proof ofLogin(KeycloakSession session, AuthenticationSessionModel login) {
    String user = login.getAuthenticatedUser().getId();
    String stampedUser = login.getAuthNote(STAMPED_USER);
    if (stampedUser != null && !stampedUser.equals(user)) {
      // What the first user proved says nothing about the second.
      login.clearUserSessionNotes();
    }
    Proof proof =
        Notes.read(login.getUserSessionNotes().get(STAMP), Proof.class)
            .orElseGet(() -> find(session, login));
    login.setAuthNote(STAMPED_USER, user);
    login.setUserSessionNote(STAMP, Notes.write(proof));
    return proof;
  }

  /**
   * The proof that began a session. Its {@code identity_provider} note is no evidence, because
   * linking a provider writes that note onto a password session.
   */
  static Proof ofSession(KeycloakSession session, UserSessionModel userSession) {
    return Notes.read(userSession.getNote(STAMP), Proof.class)
        .orElseGet(() -> Ties.proofThrough(session, providerOfGrant(session, userSession)));
  }

  private static Proof find(KeycloakSession session, AuthenticationSessionModel login) {
    String alias = login.getUserSessionNotes().get(Details.IDENTITY_PROVIDER);
    if (alias != null) {
      return Ties.proofThrough(session, session.identityProviders().getByAlias(alias));
    }
    // This comes before the credentials, among which a password reset records a password.
    if (login.getAuthNote(DefaultActionTokenKey.ACTION_TOKEN_USER_ID) != null) {
      return Proof.by(Proof.Method.EMAIL_OTP);
    }
    List<String> credentials = AuthenticatorUtil.getAuthnCredentials(login);
    if (credentials.contains(WebAuthnCredentialModel.TYPE_PASSWORDLESS)) {
      return Proof.by(Proof.Method.PASSKEY);
    }
    if (credentials.contains(PasswordCredentialModel.TYPE) || passedPasswordStep(login)) {
      return Proof.by(Proof.Method.PASSWORD);
    }
    boolean provedAnew =
        credentials.contains(UserCredentialModel.KERBEROS)
            || credentials.contains(UserCredentialModel.CLIENT_CERT)
            || login.getAuthNote(AuthenticationManager.FORCED_REAUTHENTICATION) != null;
    return provedAnew ? Proof.by(Proof.Method.OTHER) : ofCookie(session, login);
  }

  private static boolean passedPasswordStep(AuthenticationSessionModel login) {
    return login.getExecutionStatus().entrySet().stream()
        .filter(step -> step.getValue() == AuthenticationSessionModel.ExecutionStatus.SUCCESS)
        .map(step -> login.getRealm().getAuthenticationExecutionById(step.getKey()))
        .filter(Objects::nonNull)
        .map(AuthenticationExecutionModel::getAuthenticator)
        .filter(Objects::nonNull)
        .anyMatch(PASSWORD_STEPS::contains);
  }

  private static Proof ofCookie(KeycloakSession session, AuthenticationSessionModel login) {
    AuthenticationManager.AuthResult cookie =
        AuthenticationManager.authenticateIdentityCookie(session, login.getRealm(), true);
    return cookie != null && cookie.user().getId().equals(login.getAuthenticatedUser().getId())
        ? ofSession(session, cookie.session())
        : Proof.by(Proof.Method.OTHER);
  }

  /**
   * The provider whose token was traded for this session, or null. Keycloak has verified that token
   * by now.
   */
  private static IdentityProviderModel providerOfGrant(
      KeycloakSession session, UserSessionModel userSession) {
    if ("external-exchange".equals(userSession.getAuthMethod())) {
      String alias =
          userSession.getNote(UserAuthenticationIdentityProvider.EXTERNAL_IDENTITY_PROVIDER);
      return session.identityProviders().getByAlias(alias);
    }
    if (!"authorization-grant".equals(userSession.getAuthMethod())) {
      return null;
    }
    // Such a session lasts for one request, so the assertion in this request is the one that made
    // it.
    String assertion =
        session
            .getContext()
            .getHttpRequest()
            .getDecodedFormParameters()
            .getFirst(OAuth2Constants.ASSERTION);
    return session
        .getProvider(AlternativeLookupProvider.class)
        .lookupIdentityProviderFromIssuer(
            session,
            IdentityProviderType.JWT_AUTHORIZATION_GRANT,
            Claims.of(assertion).getIssuer());
  }
}
