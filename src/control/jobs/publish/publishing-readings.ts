import { setTimeout } from "node:timers/promises";
import type { Readings } from "../../../ops/readings.js";
import { haltReasonOf } from "../../rules/record/halt-reason.js";
import type { SidecarState } from "../../rules/sidecar-state.js";
import type { Store } from "../../store/store.js";
import type { RecordState } from "../../store/tables/state.js";
import type { Publisher } from "./publisher.js";

/** A database that does not answer must not hold up a scrape. */
const PATIENCE_MS = 2000;

export function publishingReadings(store: Store, publisher: Publisher): Readings {
  const soon = <T>(reading: Promise<T>): Promise<T> =>
    Promise.race([reading, setTimeout(PATIENCE_MS, undefined, { ref: false }).then(() => Promise.reject())]);
  const state = (): Promise<RecordState> => soon(store.read((records) => records.state.get()));
  const reporting = async (): Promise<SidecarState[]> =>
    (await soon(publisher.fleet.sidecars())).filter(({ silent }) => !silent);
  return {
    domaingate_record_revision: ["The record's newest revision.", async () => (await state()).revision],
    domaingate_record_reachable: [
      "1 while the record can be read.",
      () =>
        state().then(
          () => 1,
          () => 0,
        ),
    ],
    domaingate_leading: ["1 on the control plane that publishes the feed.", () => store.leadership.leading],
    domaingate_unpublished_changes: [
      "Committed changes that are not yet in the feed.",
      async () =>
        (await soon(store.read(({ outbox }) => outbox.backlogAfter(publisher.publishedRevision)))).count,
    ],
    domaingate_publishing_failing: [
      "1 while the feed cannot be kept current.",
      () => publisher.problem !== "",
    ],
    domaingate_record_behind_feed: [
      "1 while publishing is halted until a restore.",
      async () => haltReasonOf(await state()) !== "",
    ],
    domaingate_sidecars_reporting: ["Sidecars that report.", async () => (await reporting()).length],
    domaingate_sidecar_max_lag_seconds: [
      "The greatest lag among them.",
      async () => (await reporting()).reduce((max, { lagMs }) => Math.max(max, lagMs), 0) / 1000,
    ],
  };
}
