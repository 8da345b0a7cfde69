package domaingate.keycloak;

import java.util.Map;
import java.util.Set;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.userprofile.Attributes;
import org.keycloak.userprofile.DeclarativeUserProfileProvider;
import org.keycloak.userprofile.DeclarativeUserProfileProviderFactory;
import org.keycloak.userprofile.UserProfileContext;
import org.keycloak.userprofile.UserProfileMetadata;

/** Takes the place of Keycloak's user profile in every realm, to add {@link GuardedAttributes}. */
public final class ProfileHook extends DeclarativeUserProfileProviderFactory {
  static {
    KeycloakVersion.refuseOlder();
  }

  /** Admins change addresses in these contexts. Any other is taken to be the holder's own. */
  private static final Set<UserProfileContext> BY_ADMINS =
      Set.of(UserProfileContext.USER_API, UserProfileContext.SCIM);

  @Override
  public int order() {
    return super.order() + 1;
  }

  @Override
  public DeclarativeUserProfileProvider create(KeycloakSession keycloak) {
    return new DeclarativeUserProfileProvider(keycloak, this) {
      @Override
      protected Attributes createAttributes(
          UserProfileContext context,
          Map<String, ?> values,
          UserModel user,
          UserProfileMetadata metadata) {
        return user == null || BY_ADMINS.contains(context)
            ? super.createAttributes(context, values, user, metadata)
            : new GuardedAttributes(context, values, user, metadata, keycloak);
      }
    };
  }
}
