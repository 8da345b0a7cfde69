package domaingate.keycloak;

import java.util.List;
import org.keycloak.broker.provider.AbstractIdentityProviderMapper;
import org.keycloak.models.IdentityProviderSyncMode;
import org.keycloak.provider.ProviderConfigProperty;

/**
 * The identity provider mapper by which an admin makes a tie. It only holds the setting, which
 * {@link Ties} reads.
 */
public final class ConnectorMapper extends AbstractIdentityProviderMapper {
  static final String ID = "domaingate-connector";
  static final String CONNECTOR = "connector";

  @Override
  public String getId() {
    return ID;
  }

  @Override
  public String[] getCompatibleProviders() {
    return new String[] {ANY_PROVIDER};
  }

  @Override
  public boolean supportsSyncMode(IdentityProviderSyncMode mode) {
    return true;
  }

  @Override
  public String getDisplayCategory() {
    return "domaingate";
  }

  @Override
  public String getDisplayType() {
    return "domaingate connector";
  }

  @Override
  public String getHelpText() {
    return "Logins through this provider satisfy an SSO_ONLY policy that requires the connector.";
  }

  @Override
  public List<ProviderConfigProperty> getConfigProperties() {
    ProviderConfigProperty connector =
        new ProviderConfigProperty(
            CONNECTOR,
            "Connector",
            "The connector's name in domaingate.",
            ProviderConfigProperty.STRING_TYPE,
            null);
    connector.setRequired(true);
    return List.of(connector);
  }
}
