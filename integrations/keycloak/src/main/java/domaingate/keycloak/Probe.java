package domaingate.keycloak;

import jakarta.ws.rs.GET;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.core.MediaType;
import java.util.Map;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/** Serves {@code /realms/NAME/domaingate}, which a server without this JAR answers with 404. */
public final class Probe extends Hook<RealmResourceProvider>
    implements RealmResourceProviderFactory {
  @Override
  public void postInit(KeycloakSessionFactory factory) {
    StartCheck.run(factory);
  }

  @Override
  public RealmResourceProvider create(KeycloakSession session) {
    return new Status(Settings.CURRENT.gates(session.getContext().getRealm()));
  }

  /** The response for one realm. */
  public static final class Status implements RealmResourceProvider {
    private final boolean gated;

    Status(boolean gated) {
      this.gated = gated;
    }

    @GET
    @Produces(MediaType.APPLICATION_JSON)
    public Map<String, Boolean> get() {
      return Map.of("gated", gated);
    }

    @Override
    public Object getResource() {
      return this;
    }

    @Override
    public void close() {
      // Nothing to stop.
    }
  }
}
