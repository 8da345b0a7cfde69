import { messageOf } from "../../../base/refusal.js";
import type { PublisherFeed } from "../../../feed/feed.js";
import { REPORT_TTL_MS, SIDECAR_ID } from "../../../feed/feed.js";
import type { SidecarReport } from "../../../gen/domaingate/v1/feed_pb.js";
import { haltReasonOf } from "../../rules/record/halt-reason.js";
import type { SidecarState } from "../../rules/sidecar-state.js";
import type { Records, Store } from "../../store/store.js";
import type { Sighting, Standing } from "./sighting.js";
import {
  elapsed,
  isForgotten,
  isOutdated,
  parseReport,
  SILENT_AFTER_MS,
  sightingOf,
  standingOf,
  stateOf,
} from "./sighting.js";
import { knows, vetMessage } from "./vet-message.js";

const SHARED_FOR_MS = 30_000;

/** The control plane's view of the sidecars, from their reports in Redis and in the record. */
export class Fleet {
  /** Set by the publisher while it cannot reach Redis, so that a read of the reports does not wait for that too. */
  redisFailure = "";
  /** Why the reports in Redis could not be read last time, or empty. */
  unread = "";
  #unreadSince: number | undefined;
  /** Since when there has always been a sidecar that a control plane feeds. */
  #fedByControlSince: number | undefined;
  readonly #seen = new Map<string, Sighting>();
  /** Since when reports have been read without a failure. */
  #readableSince: number | undefined;
  #refreshing: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly feed: PublisherFeed,
    private readonly warmUpMs: number = SILENT_AFTER_MS,
  ) {}

  get anyFedByControl(): boolean {
    return this.#fedByControlSince !== undefined;
  }

  /** Reads the reports again. A failure of Redis only sets `unread`. Callers that overlap share one read. */
  refresh(): Promise<void> {
    this.#refreshing ??= this.#read().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  /** Redis has failed, so the sidecars may have been cut off too. */
  loseTouch(): void {
    this.#readableSince = undefined;
  }

  /** Why the sidecars that report may not be all that there are, or empty. `withoutRedis` asks only of those that can do without it. */
  doubt(withoutRedis: boolean = false): string {
    if (this.unread && !withoutRedis) return this.unread;
    // After an outage they reconnect one by one, and the first would pass for the whole fleet.
    if (elapsed(withoutRedis ? this.#fedByControlSince : this.#readableSince) < this.warmUpMs)
      return "sidecars may still be connecting";
    const shared = [...this.#seen].find(([, { sharedAt }]) => sharedAt && elapsed(sharedAt) < SHARED_FOR_MS);
    return shared ? `several sidecars report as ${shared[0]}; give each its own --sidecar-id` : "";
  }

  /** Those that have not shut down, sorted by id. */
  async sidecars(): Promise<SidecarState[]> {
    return (await this.withStopped()).filter(({ stopped }) => !stopped);
  }

  /** Every sidecar that was there lately, sorted by id. */
  withStopped(): Promise<SidecarState[]> {
    const seen = [...this.#seen]
      .filter(([, sighting]) => !isForgotten(sighting))
      .sort(([a], [b]) => (a < b ? -1 : 1));
    return this.store.read(async (records) => {
      const newest = await records.state.revision();
      const standings = new Map<bigint, Standing>();
      const states: SidecarState[] = [];
      for (const [id, sighting] of seen) {
        const { revision } = sighting.report;
        const standing = standings.get(revision) ?? (await standingOf(records, Number(revision), newest));
        standings.set(revision, standing);
        states.push(stateOf(id, sighting, standing, this.anyFedByControl && this.unread !== ""));
      }
      return states;
    });
  }

  /** The reports of the sidecars that were running at the last read. */
  liveReports(): SidecarReport[] {
    const live = [...this.#seen.values()].filter(
      ({ report, missingSince }) => !report.stopped && !missingSince,
    );
    return live.map(({ report }) => report);
  }

  async #read(): Promise<void> {
    const inRedis = await this.#readRedis();
    const inRecord = await this.store
      .read(({ sidecarReports, now }) => sidecarReports.current(now))
      .catch((error) => {
        this.#fedByControlSince = undefined;
        throw error;
      });
    for (const [id, entry] of this.#seen) {
      // Without Redis, a sidecar that has no other way is taken to be running. One that has, has had time to use it.
      if (!inRedis && !(entry.report.hasControlUrl && elapsed(this.#unreadSince) > REPORT_TTL_MS)) continue;
      entry.missingSince ??= performance.now();
      if (!inRedis?.has(id) && !inRecord.has(id) && isForgotten(entry)) this.#seen.delete(id);
    }
    const witnesses: SidecarReport[] = [];
    let fedByControl = false;
    for (const [place, reports] of [
      ["record", inRecord],
      ["redis", inRedis ?? []],
    ] as const) {
      for (const [id, bytes] of reports) {
        const report = SIDECAR_ID.test(id) ? parseReport(bytes) : undefined;
        if (!report) continue;
        const last = this.#seen.get(id);
        const stillThere = (last?.place === "redis" ? inRedis : inRecord)?.has(id) ?? false;
        if (!last || !isOutdated(report, place, last, stillThere))
          this.#seen.set(id, sightingOf(report, place, last));
        if (report.head.length > 0) witnesses.push(report);
        fedByControl ||= place === "record" && report.fedByControl && !report.stopped;
      }
    }
    this.#fedByControlSince = fedByControl ? (this.#fedByControlSince ?? performance.now()) : undefined;
    for (const { head } of await this.store.read((records) => unexplained(records, witnesses)))
      await vetMessage(head, this.store);
  }

  async #readRedis(): Promise<Map<string, Uint8Array> | undefined> {
    try {
      if (this.redisFailure) throw new Error(this.redisFailure);
      const reports = await this.feed.readReports();
      this.unread = "";
      this.#unreadSince = undefined;
      this.#readableSince ??= performance.now();
      return reports;
    } catch (error) {
      this.unread = messageOf(error);
      this.#unreadSince ??= performance.now();
      this.loseTouch();
      return undefined;
    }
  }
}

/** The reports of revisions that the record never had, unless it has halted already. */
async function unexplained(records: Records, reports: SidecarReport[]): Promise<SidecarReport[]> {
  const facts = await records.state.get();
  const unknown = new Set<bigint>();
  for (const revision of haltReasonOf(facts) ? [] : new Set(reports.map((report) => report.revision)))
    if (!(await knows(records, facts, Number(revision)))) unknown.add(revision);
  return reports.filter(({ revision }) => unknown.has(revision));
}
