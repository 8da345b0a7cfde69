package domaingate.keycloak;

import jakarta.ws.rs.WebApplicationException;
import jakarta.ws.rs.core.Response;
import org.keycloak.models.AbstractKeycloakTransaction;
import org.keycloak.models.KeycloakSession;

/**
 * Fails the current request from a place that cannot throw. Keycloak commits this before the
 * request's own writes and before it responds, so the writes are rolled back and the response is
 * replaced.
 */
final class Veto extends AbstractKeycloakTransaction {
  private boolean lifted;
  private Response response = Refusals.rest(Answer.UNAVAILABLE);

  Veto(KeycloakSession session) {
    session.getTransactionManager().enlistPrepare(this);
  }

  void lift() {
    lifted = true;
  }

  void respondWith(Response refusal) {
    response = refusal;
  }

  @Override
  protected void commitImpl() {
    if (!lifted) {
      throw new WebApplicationException(response);
    }
  }

  @Override
  protected void rollbackImpl() {
    // Nothing was written.
  }
}
