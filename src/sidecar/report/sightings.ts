import { MAX_SIGHTINGS, type Sighting } from "../../feed/insight-report.js";
import { MAX_ISSUER_LENGTH } from "../../policy/issuer.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";

/** Between two reports. Past it, a connector waits for its next login to be seen. */
export const MAX_BUFFERED_SIGHTINGS = 2000;
const MAX_CHARACTERS_IN_REPORT = 20_000;

/** Notes which connectors logins name, and with which issuers, whether or not a policy governs them. */
export class Sightings {
  readonly #all: Sighting[] = [];
  readonly #ofConnector = new Map<string, Sighting[]>();

  get size(): number {
    return this.#all.length;
  }

  note(connector: string, issuer: string, refused: boolean): void {
    if (connector.length > MAX_NAME_LENGTH || issuer.length > MAX_ISSUER_LENGTH) return;
    const others = this.#ofConnector.get(connector) ?? [];
    const same = others.find((other) => other[1] === issuer && other[3] === refused);
    if (same) {
      same[2] = Date.now();
    } else if (this.size < MAX_BUFFERED_SIGHTINGS) {
      const sighting: Sighting = [connector, issuer, Date.now(), refused];
      this.#ofConnector.set(connector, [...others, sighting]);
      this.#all.push(sighting);
    }
  }

  /** Starts again from nothing. */
  take(): Sighting[] {
    this.#ofConnector.clear();
    return this.#all.splice(0);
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
