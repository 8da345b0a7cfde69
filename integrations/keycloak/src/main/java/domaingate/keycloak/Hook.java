package domaingate.keycloak;

import org.keycloak.Config;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.provider.Provider;
import org.keycloak.provider.ProviderFactory;

/**
 * The lifecycle methods that Keycloak demands of a factory. The hooks have no state, so theirs are
 * empty.
 */
abstract class Hook<T extends Provider> implements ProviderFactory<T> {
  static final String ID = "domaingate";

  static {
    KeycloakVersion.refuseOlder();
  }

  @Override
  public String getId() {
    return ID;
  }

  @Override
  public void init(Config.Scope config) {
    // The options are in Settings.
  }

  @Override
  public void postInit(KeycloakSessionFactory factory) {
    // Nothing to start.
  }

  @Override
  public void close() {
    // Nothing to stop.
  }
}
