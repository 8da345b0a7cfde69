package domaingate.keycloak;

import jakarta.ws.rs.core.HttpHeaders;
import jakarta.ws.rs.core.UriInfo;
import org.keycloak.OAuthErrorException;
import org.keycloak.common.ClientConnection;
import org.keycloak.events.EventBuilder;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.protocol.oidc.TokenManager;
import org.keycloak.protocol.oidc.refresh.DefaultRefreshTokenProvider;
import org.keycloak.protocol.oidc.refresh.DefaultRefreshTokenProviderFactory;
import org.keycloak.protocol.oidc.refresh.RefreshTokenProvider;
import org.keycloak.representations.RefreshToken;

/**
 * Takes the place of Keycloak's handling of refresh tokens, to ask before a token is counted as
 * used. {@link TokenHook} comes after that, and a rollback does not undo the count, so an outage
 * would cost a client a token that works only once.
 */
public final class RefreshHook extends DefaultRefreshTokenProviderFactory {
  @Override
  public RefreshTokenProvider create(KeycloakSession keycloak) {
    return new DefaultRefreshTokenProvider(keycloak) {
      @Override
      protected TokenManager.TokenValidation validateToken(
          KeycloakSession request,
          UriInfo uri,
          ClientConnection connection,
          RealmModel realm,
          RefreshToken token,
          HttpHeaders headers,
          String scope,
          ClientModel client,
          TokenManager tokens,
          EventBuilder event)
          throws OAuthErrorException {
        TokenManager.TokenValidation valid =
            super.validateToken(
                request, uri, connection, realm, token, headers, scope, client, tokens, event);
        TokenHook.check(request, valid.clientSessionCtx, token);
        return valid;
      }
    };
  }
}
