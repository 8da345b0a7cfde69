package domaingate.keycloak;

import java.util.Arrays;
import org.keycloak.common.Version;

/**
 * Compares the running Keycloak with the minor version that is tested. It uses nothing that an old
 * Keycloak lacks.
 */
final class KeycloakVersion {
  static final String TESTED = "26.7";

  private KeycloakVersion() {}

  /**
   * Hooks call this as they load, which is before a missing class can fail with a message that says
   * less.
   */
  static void refuseOlder() {
    if (compareWithTested() < 0) {
      throw new IllegalStateException(
          "domaingate needs Keycloak %s or later, and this is %s"
              .formatted(TESTED, Version.VERSION));
    }
  }

  static int compareWithTested() {
    return Arrays.compare(majorAndMinor(Version.VERSION), majorAndMinor(TESTED));
  }

  private static int[] majorAndMinor(String version) {
    return Arrays.stream(version.split("\\.")).limit(2).mapToInt(Integer::parseInt).toArray();
  }
}
