package domaingate.keycloak;

import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.requiredactions.DeleteAccount;

/**
 * Takes the place of Keycloak's "Delete Account" action, which drops an address without going
 * through the profile.
 */
public final class DeleteAccountHook extends DeleteAccount {
  @Override
  public int order() {
    return super.order() + 1;
  }

  @Override
  public void processAction(RequiredActionContext context) {
    Answer answer =
        Addresses.mayDrop(
            context.getSession(), Addresses.proved(context.getSession(), context.getUser()));
    if (answer.allowed()) {
      super.processAction(context);
    } else {
      context.challenge(Refusals.page(context.form(), answer));
    }
  }
}
