package domaingate.keycloak;

import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.keycloak.broker.social.SocialIdentityProvider;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;

/** Reads which identity provider of the current realm stands for which connector. */
final class Ties {
  private Ties() {}

  /** The proof that a login through this provider gives. A null provider gives OTHER. */
  static Proof proofThrough(KeycloakSession session, IdentityProviderModel provider) {
    if (provider == null) {
      return Proof.by(Proof.Method.OTHER);
    }
    List<String> connectors = connectorsOf(session, provider);
    String issuer = issuerOf(provider);
    if (connectors.size() == 1 && !connectors.get(0).isEmpty() && !issuer.isEmpty()) {
      return new Proof(Proof.Method.FEDERATION, connectors.get(0), issuer);
    }
    boolean social =
        session
                .getKeycloakSessionFactory()
                .getProviderFactory(SocialIdentityProvider.class, provider.getProviderId())
            != null;
    return Proof.by(social ? Proof.Method.CONSUMER_OAUTH : Proof.Method.OTHER);
  }

  /** A provider at which a login would satisfy this refusal. */
  static Optional<IdentityProviderModel> providerFor(KeycloakSession session, Answer refusal) {
    return session
        .identityProviders()
        .getMappersStream(Map.of(ConnectorMapper.CONNECTOR, refusal.connector()), null, null)
        .map(mapper -> session.identityProviders().getByAlias(mapper.getIdentityProviderAlias()))
        .filter(
            provider ->
                provider != null
                    && provider.isEnabled()
                    && !Boolean.TRUE.equals(provider.isLinkOnly()))
        .filter(provider -> satisfies(proofThrough(session, provider), refusal))
        .min(Comparator.comparing(IdentityProviderModel::getAlias));
  }

  /** What the provider's mappers name. A tie needs exactly one. */
  static List<String> connectorsOf(KeycloakSession session, IdentityProviderModel provider) {
    return session
        .identityProviders()
        .getMappersByAliasStream(provider.getAlias())
        .filter(mapper -> ConnectorMapper.ID.equals(mapper.getIdentityProviderMapper()))
        .map(
            mapper ->
                mapper.getConfig() == null
                    ? ""
                    : mapper.getConfig().getOrDefault(ConnectorMapper.CONNECTOR, ""))
        .distinct()
        .toList();
  }

  /**
   * The one issuer that Keycloak accepts from this provider. Empty if it accepts several, or any.
   */
  private static String issuerOf(IdentityProviderModel provider) {
    if ("saml".equals(provider.getProviderId())) {
      return Objects.toString(provider.getConfig().get("idpEntityId"), "");
    }
    String issuers = Objects.toString(provider.getConfig().get(IdentityProviderModel.ISSUER), "");
    return issuers.contains(",") ? "" : issuers.trim();
  }

  private static boolean satisfies(Proof proof, Answer refusal) {
    return proof.connector().equals(refusal.connector())
        && (refusal.issuer().isEmpty() || bare(refusal.issuer()).equals(bare(proof.issuer())));
  }

  /** The sidecar takes Google's two spellings of its issuer as one. */
  private static String bare(String issuer) {
    return "https://accounts.google.com".equals(issuer) ? "accounts.google.com" : issuer;
  }
}
