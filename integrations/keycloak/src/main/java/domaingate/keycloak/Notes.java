package domaingate.keycloak;

import java.io.IOException;
import java.util.Optional;
import org.keycloak.util.JsonSerialization;

/** Keeps records as JSON in the notes of Keycloak's sessions. */
final class Notes {
  private Notes() {}

  static String write(Record value) {
    return JsonSerialization.valueAsString(value);
  }

  /**
   * A note that another version of this provider wrote, and that this one cannot read, counts as
   * absent.
   */
  static <T extends Record> Optional<T> read(String note, Class<T> type) {
    try {
      return note == null ? Optional.empty() : Optional.of(JsonSerialization.readValue(note, type));
    } catch (IOException e) {
      return Optional.empty();
    }
  }
}
