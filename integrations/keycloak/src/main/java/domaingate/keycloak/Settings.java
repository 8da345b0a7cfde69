package domaingate.keycloak;

import java.net.URI;
import java.util.Arrays;
import java.util.List;
import org.keycloak.Config;
import org.keycloak.models.RealmModel;

/** The server's options that begin with {@code spi-domaingate--}. */
record Settings(URI url, int timeoutMs, List<String> exemptRealms, boolean checkRefresh) {
  /** Keycloak reads an empty option as an absent one, so an empty list needs a spelling. */
  private static final String NO_REALM = "-";

  static final Settings CURRENT = read(Config.scope("domaingate"));

  boolean gates(RealmModel realm) {
    return !exemptRealms.contains(realm.getName());
  }

  private static Settings read(Config.Scope options) {
    String url =
        option(
            options,
            "url",
            "http://127.0.0.1:7421",
            "https?://[^/?#@\\s]+/?",
            "a URL with no path");
    String timeout =
        option(options, "timeout-ms", "2000", "[1-9][0-9]{0,4}", "a number from 1 to 99999");
    String refresh = option(options, "check-refresh", "false", "true|false", "true or false");
    List<String> exempt =
        Arrays.stream(options.get("exempt-realms", Config.getAdminRealm()).split(","))
            .map(String::trim)
            .filter(name -> !name.isEmpty() && !NO_REALM.equals(name))
            .sorted()
            .toList();
    return new Settings(
        URI.create(url), Integer.parseInt(timeout), exempt, Boolean.parseBoolean(refresh));
  }

  private static String option(
      Config.Scope options, String name, String fallback, String pattern, String kind) {
    String value = options.get(name, fallback);
    if (!value.matches(pattern)) {
      throw new IllegalArgumentException(
          "spi-domaingate--%s must be %s, and is '%s'".formatted(name, kind, value));
    }
    return value;
  }
}
