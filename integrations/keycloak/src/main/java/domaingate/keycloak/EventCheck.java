package domaingate.keycloak;

import jakarta.ws.rs.core.MultivaluedMap;
import jakarta.ws.rs.core.Response;
import java.util.Optional;
import java.util.Set;
import org.keycloak.OAuth2Constants;
import org.keycloak.events.Event;
import org.keycloak.events.EventType;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AppAuthManager;
import org.keycloak.services.managers.AuthenticationManager;

/**
 * Decides what passes neither a required action nor the token hook: impersonation, an exchange for
 * a SAML assertion or a provider's token, the answer to a consent page, and the removal of a
 * provider's link.
 */
record EventCheck(KeycloakSession session, Event event) {
  private static final Set<EventType> CHECKED =
      Set.of(
          EventType.LOGIN,
          EventType.IMPERSONATE,
          EventType.TOKEN_EXCHANGE,
          EventType.REMOVE_FEDERATED_IDENTITY);

  void run() {
    if (!CHECKED.contains(event.getType()) || Gate.hasAllowed(session, event.getUserId())) {
      return;
    }
    RealmModel realm = session.realms().getRealm(event.getRealmId());
    if (!Settings.CURRENT.gates(realm)) {
      return;
    }
    // Keycloak swallows a listener's exceptions, so the request is doomed first, and released only
    // by an allow.
    Veto veto = new Veto(session);
    Answer answer = decide(realm);
    if (answer.allowed()) {
      veto.lift();
    } else {
      veto.respondWith(respond(answer));
    }
  }

  private Answer decide(RealmModel realm) {
    if (event.getType() == EventType.REMOVE_FEDERATED_IDENTITY) {
      // The link may have been all that made an unverified address count.
      UserModel user = session.users().getUserById(realm, event.getUserId());
      return Addresses.proved(session, user).isPresent()
          ? Answer.ALLOWED
          : Addresses.mayDrop(session, Addresses.of(user));
    }
    ClientModel client =
        event.getClientId() == null ? null : realm.getClientByClientId(event.getClientId());
    if (event.getType() == EventType.TOKEN_EXCHANGE && event.getSessionId() == null) {
      return decideUnnamedExchange(realm, client);
    }
    UserSessionModel userSession = session.sessions().getUserSession(realm, event.getSessionId());
    return event.getType() == EventType.LOGIN
        ? Gate.decideEndOfLogin(
            session, userSession.getAuthenticatedClientSessionByClient(client.getId()))
        : Gate.decideAnew(session, userSession, client);
  }

  /**
   * The event of an exchange for a provider's token names nobody, so this reads the request as
   * Keycloak did.
   */
  private Answer decideUnnamedExchange(RealmModel realm, ClientModel client) {
    KeycloakContext context = session.getContext();
    MultivaluedMap<String, String> form = context.getHttpRequest().getDecodedFormParameters();
    String impersonated = form.getFirst(OAuth2Constants.REQUESTED_SUBJECT);
    if (impersonated != null) {
      UserModel user =
          Optional.ofNullable(session.users().getUserByUsername(realm, impersonated))
              .orElseGet(() -> session.users().getUserById(realm, impersonated));
      return Gate.decideAnew(session, user, client, Proof.by(Proof.Method.OTHER));
    }
    AuthenticationManager.AuthResult subject =
        new AppAuthManager.BearerTokenAuthenticator(session)
            .setTokenString(form.getFirst(OAuth2Constants.SUBJECT_TOKEN))
            .authenticate();
    return Gate.decideAnew(session, subject.session(), client);
  }

  private Response respond(Answer refusal) {
    return switch (event.getType()) {
      case LOGIN -> Refusals.page(session.getProvider(LoginFormsProvider.class), refusal);
      case TOKEN_EXCHANGE -> Refusals.oauth(refusal).getResponse();
      default -> Refusals.rest(refusal);
    };
  }
}
