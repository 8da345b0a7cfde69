package domaingate.keycloak;

import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.userprofile.DefaultAttributes;
import org.keycloak.userprofile.UserProfileContext;
import org.keycloak.userprofile.UserProfileMetadata;
import org.keycloak.validate.ValidationError;

/**
 * A profile whose governed address cannot change. This is no validator, because a directory can
 * replace those.
 */
@SuppressWarnings("serial")
final class GuardedAttributes extends DefaultAttributes {
  GuardedAttributes(
      UserProfileContext context,
      Map<String, ?> values,
      UserModel user,
      UserProfileMetadata metadata,
      KeycloakSession session) {
    super(context, values, user, metadata, session);
  }

  @Override
  @SafeVarargs
  @SuppressWarnings("varargs")
  public final boolean validate(String name, Consumer<ValidationError>... listeners) {
    boolean valid = super.validate(name, listeners);
    if (!valid || !UserModel.EMAIL.equals(name) || isReadOnly(name) || isUnchanged()) {
      return valid;
    }
    // On the review page of a first login the user does not exist yet, and the address is the
    // provider's.
    Answer answer =
        Addresses.mayDrop(
            session,
            context == UserProfileContext.IDP_REVIEW
                ? Addresses.of(user)
                : Addresses.proved(session, user));
    if (!answer.allowed()) {
      for (Consumer<ValidationError> listener : listeners) {
        listener.accept(new ValidationError(Hook.ID, name, Refusals.messageKey(answer)));
      }
    }
    return answer.allowed();
  }

  /**
   * Keycloak has put the new address in lower case. equalsIgnoreCase would take a dotless i for an
   * i, which is another domain.
   */
  private boolean isUnchanged() {
    return Objects.toString(user.getEmail(), "")
        .toLowerCase(Locale.ROOT)
        .equals(Objects.toString(getFirst(UserModel.EMAIL), ""));
  }
}
