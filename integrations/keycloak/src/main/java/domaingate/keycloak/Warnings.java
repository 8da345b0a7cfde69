package domaingate.keycloak;

import java.util.stream.Stream;
import org.jboss.logging.Logger;
import org.keycloak.models.IdentityProviderMapperModel;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.IdentityProviderQuery;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/**
 * Logs the settings that open a way round a policy which no hook can close, and the ties that do
 * not count.
 */
final class Warnings {
  private static final Logger LOG = Logger.getLogger(Warnings.class);

  private Warnings() {}

  static void aboutRealm(KeycloakSession session, RealmModel realm) {
    if (realm.isRegistrationAllowed() && !realm.isVerifyEmail()) {
      LOG.warnf(
          "Realm %s lets people register without verifying their address, and no policy governs such an address."
              + " Turn on Verify email.",
          realm.getName());
    }
    session
        .identityProviders()
        .getAllStream(IdentityProviderQuery.any())
        .forEach(provider -> aboutProvider(session, provider));
  }

  static void aboutProvider(KeycloakSession session, IdentityProviderModel provider) {
    String name =
        "Identity provider %s of realm %s"
            .formatted(provider.getAlias(), session.getContext().getRealm().getName());
    if (Ties.proofThrough(session, provider).method() == Proof.Method.FEDERATION) {
      if ("saml".equals(provider.getProviderId())
          && !Boolean.parseBoolean(provider.getConfig().get("validateSignature"))) {
        LOG.warnf(
            "%s is tied to a connector, but anyone can forge its assertions. Turn on Validate Signatures.",
            name);
      }
    } else if (!Ties.connectorsOf(session, provider).isEmpty()) {
      LOG.warnf(
          "%s satisfies no SSO_ONLY policy. It needs exactly one connector, and one issuer or entity ID.",
          name);
    }
    if (overwritesAddresses(session, provider)) {
      LOG.warnf(
          "%s overwrites addresses at login, so a person can use it to drop a governed one. Set its sync mode,"
              + " and that of its email mappers, to Import.",
          name);
    }
  }

  // The modes are compared as text, because Keycloak stores one that is mistyped, and its getters
  // then throw.
  private static boolean overwritesAddresses(
      KeycloakSession session, IdentityProviderModel provider) {
    String mode = provider.getConfig().get(IdentityProviderModel.SYNC_MODE);
    return "FORCE".equals(mode)
        || session
            .identityProviders()
            .getMappersByAliasStream(provider.getAlias())
            .filter(Warnings::writesAddress)
            .map(mapper -> mapper.getConfig().get(IdentityProviderMapperModel.SYNC_MODE))
            .anyMatch(own -> !"IMPORT".equals("INHERIT".equals(own) ? mode : own));
  }

  private static boolean writesAddress(IdentityProviderMapperModel mapper) {
    return mapper.getConfig() != null
        && Stream.of("user.attribute", "userAttribute", "attribute")
            .map(mapper.getConfig()::get)
            .anyMatch(UserModel.EMAIL::equalsIgnoreCase);
  }
}
