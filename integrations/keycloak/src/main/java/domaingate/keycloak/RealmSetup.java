package domaingate.keycloak;

import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import org.jboss.logging.Logger;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.AbstractKeycloakTransaction;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RequiredActionProviderModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.models.utils.PostMigrationEvent;
import org.keycloak.provider.ProviderEvent;

/**
 * Keeps {@link LoginHook} switched on and first in every gated realm: at start, in new realms, and
 * after an admin's change.
 */
final class RealmSetup {
  private static final Logger LOG = Logger.getLogger(RealmSetup.class);
  private static final int PRIORITY = -1000;
  private static final Set<ResourceType> WATCHED =
      Set.of(
          ResourceType.REALM,
          ResourceType.REQUIRED_ACTION,
          ResourceType.IDENTITY_PROVIDER,
          ResourceType.IDENTITY_PROVIDER_MAPPER);

  private RealmSetup() {}

  static void onServerEvent(ProviderEvent event) {
    if (event instanceof RealmModel.RealmPostCreateEvent created) {
      prepare(created.getKeycloakSession(), created.getCreatedRealm().getId(), null);
    } else if (event instanceof PostMigrationEvent started) {
      KeycloakSessionFactory server = started.getFactory();
      List<String> realms =
          KeycloakModelUtils.runJobInTransactionWithResult(
              server,
              session -> session.realms().getRealmsStream().map(RealmModel::getId).toList());
      realms.forEach(
          id ->
              KeycloakModelUtils.runJobInTransaction(
                  server, session -> prepare(session, id, null)));
    }
  }

  static void onAdminEvent(KeycloakSession session, AdminEvent event) {
    if (event.getResourceType() == null || !WATCHED.contains(event.getResourceType())) {
      return;
    }
    // This waits for the commit, as Keycloak cannot add an action in the transaction that deleted
    // it.
    session
        .getTransactionManager()
        .enlistAfterCompletion(
            new AbstractKeycloakTransaction() {
              @Override
              protected void commitImpl() {
                KeycloakModelUtils.runJobInTransaction(
                    session.getKeycloakSessionFactory(),
                    next -> prepare(next, event.getRealmId(), event));
              }

              @Override
              protected void rollbackImpl() {
                // Nothing has changed.
              }
            });
  }

  private static void prepare(KeycloakSession session, String realmId, AdminEvent change) {
    RealmModel realm = session.realms().getRealm(realmId);
    if (realm == null || !Settings.CURRENT.gates(realm)) {
      return;
    }
    RealmModel previous = session.getContext().getRealm();
    session.getContext().setRealm(realm);
    try {
      putFirst(realm);
      // A realm may have thousands of providers, so a change to one is checked alone.
      String[] path =
          Objects.toString(change == null ? null : change.getResourcePath(), "").split("/");
      if (path.length > 2 && "identity-provider".equals(path[0])) {
        Optional.ofNullable(session.identityProviders().getByAlias(path[2]))
            .ifPresent(provider -> Warnings.aboutProvider(session, provider));
      } else if (change == null || change.getResourceType() != ResourceType.REQUIRED_ACTION) {
        Warnings.aboutRealm(session, realm);
      }
    } finally {
      session.getContext().setRealm(previous);
    }
  }

  private static void putFirst(RealmModel realm) {
    List<RequiredActionProviderModel> actions = realm.getRequiredActionProvidersStream().toList();
    List<RequiredActionProviderModel> ours =
        actions.stream().filter(action -> Hook.ID.equals(action.getProviderId())).toList();
    if (ours.size() == 1 && isIntact(actions.get(0))) {
      return;
    }
    // Two servers that start together may each have added it.
    ours.stream().skip(1).forEach(realm::removeRequiredActionProvider);
    RequiredActionProviderModel action = new RequiredActionProviderModel();
    action.setAlias(Hook.ID);
    action.setProviderId(Hook.ID);
    action.setName(Hook.ID);
    action.setEnabled(true);
    action.setPriority(
        actions.isEmpty() ? PRIORITY : Math.min(PRIORITY, actions.get(0).getPriority() - 1));
    if (ours.isEmpty()) {
      realm.addRequiredActionProvider(action);
    } else {
      action.setId(ours.get(0).getId());
      realm.updateRequiredActionProvider(action);
    }
    LOG.infof("Put the required action domaingate first in realm %s", realm.getName());
  }

  private static boolean isIntact(RequiredActionProviderModel action) {
    return Hook.ID.equals(action.getProviderId())
        && Hook.ID.equals(action.getAlias())
        && action.isEnabled()
        && !action.isDefaultAction();
  }
}
