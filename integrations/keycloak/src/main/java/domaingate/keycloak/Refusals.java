package domaingate.keycloak;

import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.util.List;
import java.util.Map;
import org.keycloak.OAuthErrorException;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.services.CorsErrorResponseException;
import org.keycloak.services.cors.Cors;

/** Puts a refusal into the form that each kind of caller understands. */
final class Refusals {
  private Refusals() {}

  /** The realm's own error page. */
  static Response page(LoginFormsProvider form, Answer refusal) {
    return form.setError(messageKey(refusal), refusal.decisionId(), plain(refusal.connectorName()))
        .createErrorPage(status(refusal, Response.Status.FORBIDDEN));
  }

  /**
   * The token endpoint's error. A client discards its refresh token on invalid_grant, so an outage
   * is a 503.
   */
  static CorsErrorResponseException oauth(Answer refusal) {
    String error =
        Answer.UNAVAILABLE.equals(refusal)
            ? OAuthErrorException.TEMPORARILY_UNAVAILABLE
            : OAuthErrorException.INVALID_GRANT;
    return new CorsErrorResponseException(
        Cors.builder(), error, describe(refusal), status(refusal, Response.Status.BAD_REQUEST));
  }

  /** The error of the admin and account APIs. */
  static Response rest(Answer refusal) {
    return json(refusal, Response.Status.FORBIDDEN, Map.of("errorMessage", describe(refusal)));
  }

  static Response docker(Answer refusal) {
    Map<String, String> error = Map.of("code", "UNAUTHORIZED", "message", describe(refusal));
    return json(refusal, Response.Status.UNAUTHORIZED, Map.of("errors", List.of(error)));
  }

  /** The key of the text in {@code messages_en.properties}. */
  static String messageKey(Answer refusal) {
    return switch (refusal.reason()) {
      case "EmailDomainBlocked" -> "domaingateBlocked";
      case "EmailDomainRequiresSso" -> "domaingateRequiresSso";
      case "EmailAddressGoverned" -> "domaingateAddressGoverned";
      case "EmailAddressInvalid" -> "domaingateAddressInvalid";
      case "DomaingateUnavailable" -> "domaingateUnavailable";
      default -> "domaingateRefused";
    };
  }

  private static Response json(Answer refusal, Response.Status denied, Object body) {
    return Response.status(status(refusal, denied))
        .type(MediaType.APPLICATION_JSON_TYPE)
        .entity(body)
        .build();
  }

  private static Response.Status status(Answer refusal, Response.Status denied) {
    return Answer.UNAVAILABLE.equals(refusal) ? Response.Status.SERVICE_UNAVAILABLE : denied;
  }

  private static String describe(Answer refusal) {
    return refusal.decisionId().isEmpty()
        ? refusal.reason()
        : refusal.reason() + " (decision " + refusal.decisionId() + ")";
  }

  /**
   * An organization chooses its connector's name, and themes let links and other HTML through in
   * messages. They decode entities first, so escaping would not help. This swaps the angle
   * brackets, and puts a word joiner after each ampersand.
   */
  private static String plain(String text) {
    return text.replace('<', '\u2039').replace('>', '\u203a').replace("&", "&\u2060");
  }
}
