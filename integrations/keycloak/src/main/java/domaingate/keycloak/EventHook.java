package domaingate.keycloak;

import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.models.KeycloakSession;

/** A listener that runs in every realm, whether or not the realm lists it. */
public final class EventHook extends Hook<EventListenerProvider>
    implements EventListenerProviderFactory {
  @Override
  public boolean isGlobal() {
    return true;
  }

  @Override
  public EventListenerProvider create(KeycloakSession session) {
    return new EventListenerProvider() {
      @Override
      public void onEvent(Event event) {
        new EventCheck(session, event).run();
      }

      @Override
      public void onEvent(AdminEvent event, boolean includeRepresentation) {
        RealmSetup.onAdminEvent(session, event);
      }

      @Override
      public void close() {
        // Nothing to stop.
      }
    };
  }
}
