package domaingate.keycloak;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.Proxy;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.jboss.logging.Logger;
import org.keycloak.util.JsonSerialization;

/** Calls the sidecar. Whatever goes wrong, the result is a refusal. */
final class Sidecar {
  private static final Logger LOG = Logger.getLogger(Sidecar.class);

  /** The sidecar found the request invalid. Of what is sent, only the address can be. */
  @SuppressWarnings("serial")
  private static final class Rejected extends IOException {
    Rejected(String response) {
      super(response);
    }
  }

  private Sidecar() {}

  static Answer evaluate(Question question) {
    try {
      JsonNode response = post("Evaluate", question);
      return switch (response.path("decision").asText()) {
        case "DECISION_ALLOW" -> Answer.ALLOWED;
        case "DECISION_DENY" ->
            new Answer(
                false,
                response.path("reason").asText(),
                response.path("decisionId").asText(),
                response.path("requiredConnector").asText(),
                response.path("requiredIssuer").asText(),
                response
                    .path("requiredConnectorDisplayName")
                    .asText(response.path("requiredConnector").asText()));
        default -> throw new IOException("the response has no decision");
      };
    } catch (IOException e) {
      return undecided(e);
    }
  }

  /** Allows an address to be dropped only if no policy governs it. */
  static Answer mayDrop(String address) {
    try {
      JsonNode response = post("Discover", Map.of("email", address));
      if (!response.has("revision")) {
        throw new IOException("the response has no revision");
      }
      return response.has("policy") ? Answer.ADDRESS_GOVERNED : Answer.ALLOWED;
    } catch (IOException e) {
      return undecided(e);
    }
  }

  // Unlike HttpClient, this class stays on the caller's thread, and tries again if a kept
  // connection was closed.
  private static JsonNode post(String rpc, Object request) throws IOException {
    URI uri = Settings.CURRENT.url().resolve("/domaingate.v1.DecisionService/" + rpc);
    HttpURLConnection call = (HttpURLConnection) uri.toURL().openConnection(Proxy.NO_PROXY);
    call.setConnectTimeout(Settings.CURRENT.timeoutMs());
    call.setReadTimeout(Settings.CURRENT.timeoutMs());
    call.setInstanceFollowRedirects(false);
    call.setRequestProperty("Content-Type", "application/json");
    call.setDoOutput(true);
    try (OutputStream body = call.getOutputStream()) {
      body.write(JsonSerialization.writeValueAsBytes(request));
    }
    int status = call.getResponseCode();
    try (InputStream body =
        status < HttpURLConnection.HTTP_BAD_REQUEST
            ? call.getInputStream()
            : call.getErrorStream()) {
      String text = body == null ? "" : new String(body.readAllBytes(), StandardCharsets.UTF_8);
      if (status == HttpURLConnection.HTTP_BAD_REQUEST && text.contains("\"invalid_argument\"")) {
        throw new Rejected(text);
      }
      if (status != HttpURLConnection.HTTP_OK) {
        throw new IOException("status " + status + " " + text.lines().findFirst().orElse(""));
      }
      return JsonSerialization.mapper.readTree(text);
    }
  }

  private static Answer undecided(IOException cause) {
    if (cause instanceof Rejected) {
      LOG.warnf(
          "Refusing a request, as the sidecar cannot read the account's address: %s",
          cause.getMessage());
      return Answer.INVALID_ADDRESS;
    }
    LOG.errorf(
        "Refusing a request, as the sidecar at %s gave no answer: %s",
        Settings.CURRENT.url(), cause);
    return Answer.UNAVAILABLE;
  }
}
