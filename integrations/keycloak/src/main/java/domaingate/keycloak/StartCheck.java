package domaingate.keycloak;

import org.jboss.logging.Logger;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.authentication.requiredactions.DeleteAccount;
import org.keycloak.common.Version;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.protocol.oidc.refresh.DefaultRefreshTokenProviderFactory;
import org.keycloak.protocol.oidc.refresh.RefreshTokenProvider;
import org.keycloak.protocol.oidc.token.TokenPostProcessor;
import org.keycloak.provider.ProviderFactory;
import org.keycloak.userprofile.UserProfileProvider;

/** Stops a server on which a hook would not run, since logins would pass there unasked. */
final class StartCheck {
  private static final Logger LOG = Logger.getLogger(StartCheck.class);

  private StartCheck() {}

  static void run(KeycloakSessionFactory server) {
    if (KeycloakVersion.compareWithTested() > 0) {
      LOG.warnf(
          "domaingate is tested on Keycloak %s. This is %s, which may have ways in that it does not see.",
          KeycloakVersion.TESTED, Version.VERSION);
    }
    require(server.getProviderFactory(RequiredActionProvider.class, Hook.ID), LoginHook.class);
    require(server.getProviderFactory(TokenPostProcessor.class, Hook.ID), TokenHook.class);
    require(server.getProviderFactory(EventListenerProvider.class, Hook.ID), EventHook.class);
    require(server.getProviderFactory(UserProfileProvider.class), ProfileHook.class);
    require(
        server.getProviderFactory(RequiredActionProvider.class, DeleteAccount.PROVIDER_ID),
        DeleteAccountHook.class);
    require(
        server.getProviderFactory(
            RefreshTokenProvider.class, DefaultRefreshTokenProviderFactory.PROVIDER_ID),
        RefreshHook.class);
    Settings settings = Settings.CURRENT;
    LOG.infof(
        "domaingate asks %s about logins in every realm except %s. Refreshes of %s tokens are checked.",
        settings.url(), settings.exemptRealms(), settings.checkRefresh() ? "all" : "offline");
  }

  private static void require(ProviderFactory<?> loaded, Class<?> hook) {
    if (!hook.isInstance(loaded)) {
      throw new IllegalStateException(
          "domaingate cannot gate this server: its %s is disabled, or another provider replaces it"
              .formatted(hook.getSimpleName()));
    }
  }
}
