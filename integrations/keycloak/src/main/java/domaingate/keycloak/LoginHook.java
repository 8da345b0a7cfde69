package domaingate.keycloak;

import java.util.List;
import org.keycloak.authentication.AuthenticationFlowError;
import org.keycloak.authentication.AuthenticationFlowException;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.RequiredActionFactory;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.provider.ProviderConfigProperty;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * A required action. Keycloak runs its trigger at the end of every flow, and again after every
 * other action.
 */
public final class LoginHook extends Hook<RequiredActionProvider>
    implements RequiredActionFactory, RequiredActionProvider {
  @Override
  public RequiredActionProvider create(KeycloakSession session) {
    return this;
  }

  @Override
  public void postInit(KeycloakSessionFactory factory) {
    factory.register(RealmSetup::onServerEvent);
  }

  @Override
  public String getDisplayText() {
    return "domaingate";
  }

  @Override
  public List<ProviderConfigProperty> getConfigMetadata() {
    return List.of();
  }

  /**
   * Keycloak skips a pending action that does not support this, if the request's {@code kc_action}
   * names it.
   */
  @Override
  public InitiatedActionSupport initiatedActionSupport() {
    return InitiatedActionSupport.SUPPORTED;
  }

  @Override
  public void evaluateTriggers(RequiredActionContext context) {
    AuthenticationSessionModel login = context.getAuthenticationSession();
    Answer answer = decide(context);
    if (answer.allowed()) {
      login.removeRequiredAction(ID);
      return;
    }
    // Neither of these two callers can show a page.
    if ("docker-v2".equals(login.getProtocol())) {
      throw new AuthenticationFlowException(
          AuthenticationFlowError.GENERIC_AUTHENTICATION_ERROR, Refusals.docker(answer));
    }
    if (context.getUriInfo().getPath().endsWith("/protocol/openid-connect/token")) {
      context.getSession().getTransactionManager().setRollbackOnly();
      throw Refusals.oauth(answer);
    }
    login.addRequiredAction(ID);
  }

  @Override
  public void requiredActionChallenge(RequiredActionContext context) {
    Answer answer = decide(context);
    if (answer.allowed()) {
      context.success();
      return;
    }
    Gate.forget(context.getAuthenticationSession());
    context.challenge(
        SsoRedirect.after(context, answer).orElseGet(() -> Refusals.page(context.form(), answer)));
  }

  @Override
  public void processAction(RequiredActionContext context) {
    requiredActionChallenge(context);
  }

  private static Answer decide(RequiredActionContext context) {
    return Settings.CURRENT.gates(context.getRealm())
        ? Gate.decide(context.getSession(), context.getAuthenticationSession())
        : Answer.ALLOWED;
  }
}
