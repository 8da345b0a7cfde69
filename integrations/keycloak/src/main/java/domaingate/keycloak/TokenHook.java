package domaingate.keycloak;

import org.keycloak.OAuth2Constants;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.protocol.oidc.token.TokenPostProcessor;
import org.keycloak.protocol.oidc.token.TokenPostProcessorFactory;
import org.keycloak.representations.RefreshToken;
import org.keycloak.util.TokenUtil;

/** Keycloak calls this before it signs any OpenID Connect token, whatever the grant. */
public final class TokenHook extends Hook<TokenPostProcessor> implements TokenPostProcessorFactory {
  @Override
  public TokenPostProcessor create(KeycloakSession session) {
    return context -> check(session, context.clientSessionCtx(), context.requestRefreshToken());
  }

  /**
   * Throws OAuth's error unless tokens may be issued. The refresh token is null in other grants.
   */
  static void check(KeycloakSession session, ClientSessionContext context, RefreshToken presented) {
    AuthenticatedClientSessionModel clientSession = context.getClientSession();
    if (!Settings.CURRENT.gates(clientSession.getRealm()) || isUncheckedRefresh(presented)) {
      return;
    }
    String grant = context.getAttribute(Constants.GRANT_TYPE, String.class);
    Answer answer =
        OAuth2Constants.AUTHORIZATION_CODE.equals(grant)
                || OAuth2Constants.DEVICE_CODE_GRANT_TYPE.equals(grant)
            ? Gate.decideEndOfLogin(session, clientSession)
            : Gate.decideAnew(session, clientSession.getUserSession(), clientSession.getClient());
    if (!answer.allowed()) {
      // Some grants have made a session by now.
      session.getTransactionManager().setRollbackOnly();
      throw Refusals.oauth(answer);
    }
  }

  private static boolean isUncheckedRefresh(RefreshToken presented) {
    return presented != null
        && TokenUtil.TOKEN_TYPE_REFRESH.equals(presented.getType())
        && !Settings.CURRENT.checkRefresh();
  }
}
