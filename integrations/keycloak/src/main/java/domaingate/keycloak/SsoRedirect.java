package domaingate.keycloak;

import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.util.Optional;
import org.jboss.logging.Logger;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.services.Urls;
import org.keycloak.services.managers.ClientSessionCode;
import org.keycloak.services.resources.LoginActionsService;
import org.keycloak.sessions.AuthenticationSessionModel;

/** Sends someone whom a policy requires to use SSO to their organization's provider. */
final class SsoRedirect {
  private static final Logger LOG = Logger.getLogger(SsoRedirect.class);

  /** A client note, as those alone outlast the reset of the flow. */
  private static final String SENT = "domaingate.sent-to-provider";

  private SsoRedirect() {}

  /**
   * The redirect, unless it cannot help or this login has had one already, which would make a loop.
   */
  static Optional<Response> after(RequiredActionContext context, Answer refusal) {
    if (!refusal.requiresSso() || context.getAuthenticationSession().getClientNote(SENT) != null) {
      return Optional.empty();
    }
    Optional<IdentityProviderModel> provider = Ties.providerFor(context.getSession(), refusal);
    if (provider.isEmpty()) {
      LOG.warnf(
          "Realm %s has no enabled identity provider that is tied to the connector %s%s",
          context.getRealm().getName(),
          refusal.connector(),
          refusal.issuer().isEmpty() ? "" : " and has the issuer " + refusal.issuer());
    }
    return provider.map(found -> to(context, found.getAlias()));
  }

  private static Response to(RequiredActionContext context, String alias) {
    KeycloakSession session = context.getSession();
    AuthenticationSessionModel login = context.getAuthenticationSession();
    String hint = context.getUser().getEmail();
    login.setClientNote(SENT, alias);
    // The broker takes only a login that has not yet authenticated.
    AuthenticationProcessor.resetFlow(login, LoginActionsService.AUTHENTICATE_PATH);
    URI location =
        Urls.identityProviderAuthnRequest(
            context.getUriInfo().getBaseUri(),
            alias,
            context.getRealm().getName(),
            new ClientSessionCode<>(session, context.getRealm(), login).getOrGenerateCode(),
            login.getClient().getClientId(),
            login.getTabId(),
            AuthenticationProcessor.getClientData(session, login),
            hint);
    return Response.seeOther(location).build();
  }
}
