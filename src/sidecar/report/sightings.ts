import { MAX_SIGHTINGS, type Sighting } from "../../feed/insight-report.js";
import { MAX_ISSUER_LENGTH } from "../../policy/issuer.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";

/** Between two reports. Past it, a connector waits for its next login to be seen. */
export const MAX_BUFFERED_SIGHTINGS = 2000;
const MAX_CHARACTERS_IN_REPORT = 20_000;

/** Notes which connectors logins name, and with which issuers, whether or not a policy governs them. */
export class Sightings {
  readonly #last = new Map<string, Sighting>();

  get size(): number {
    return this.#last.size;
  }

  note(connector: string, issuer: string, refused: boolean): void {
    if (connector.length > MAX_NAME_LENGTH || issuer.length > MAX_ISSUER_LENGTH) return;
    const key = `${refused} ${connector.length} ${connector}${issuer}`;
    if (this.size < MAX_BUFFERED_SIGHTINGS || this.#last.has(key))
      this.#last.set(key, [connector, issuer, Date.now(), refused]);
  }

  /** Starts again from nothing. */
  take(): Sighting[] {
    const all = [...this.#last.values()];
    this.#last.clear();
    return all;
  }
}

/** Removes as many from the list as one report holds. */
export function spliceForReport(sightings: Sighting[]): Sighting[] {
  let characters = 0;
  const end = sightings.findIndex(([connector, issuer], index) => {
    characters += connector.length + issuer.length;
    return index === MAX_SIGHTINGS || characters > MAX_CHARACTERS_IN_REPORT;
  });
  return sightings.splice(0, end < 0 ? sightings.length : end);
}
