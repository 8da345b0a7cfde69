import { fromBinary } from "@bufbuild/protobuf";
import type { Feed } from "../../../feed/feed.js";
import { SIDECAR_ID } from "../../../feed/feed.js";
import { MAX_PUBLIC_KEYS } from "../../../feed/keys.js";
import type { SidecarReport } from "../../../gen/domaingate/v1/feed_pb.js";
import { SidecarReportSchema } from "../../../gen/domaingate/v1/feed_pb.js";
import { haltReasonOf } from "../../rules/record/halt-reason.js";
import type { SidecarState } from "../../rules/sidecar-state.js";
import type { Records, Store } from "../../store/store.js";
import { knows, vetMessage } from "./vet-message.js";

/** A report that vanishes may only have been flushed; a live sidecar writes it again within this time. */
const SILENT_AFTER_MS = 3000;
const FORGET_AFTER_MS = 300_000;
const SHARED_FOR_MS = 30_000;
const MAX_INSTANCES = 16;
const MAX_PROBLEM_LENGTH = 500;
const MAX_VERSION_LENGTH = 40;

interface Sighting {
  report: SidecarReport;
  missingSince?: number;
  /** The last few processes that have reported under this id. */
  instances: string[];
  /** When one of them came back after another had taken its place, which no restart explains. */
  sharedAt?: number;
}

/** The control plane's view of the sidecars, from their reports. */
export class Fleet {
  readonly #seen = new Map<string, Sighting>();
  /** Since when reports have been read without a failure. */
  #readableSince: number | undefined;
  #refreshing: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly feed: Feed,
  ) {}

  /** Reads the reports again. Callers that overlap share one read. */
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

  /** Why the sidecars that report may not be all that there are, or empty. */
  doubt(): string {
    // After an outage they reconnect one by one, and the first would pass for the whole fleet.
    if (elapsed(this.#readableSince) < SILENT_AFTER_MS) return "sidecars may still be connecting";
    const shared = [...this.#seen].find(([, { sharedAt }]) => sharedAt && elapsed(sharedAt) < SHARED_FOR_MS);
    return shared ? `several sidecars report as ${shared[0]}; give each its own --sidecar-id` : "";
  }

  /** Sorted by id. */
  async sidecars(): Promise<SidecarState[]> {
    const seen = [...this.#seen];
    const successors = new Map<number, number | undefined>();
    await this.store.read(async ({ outbox }) => {
      for (const revision of new Set(seen.map(([, { report }]) => Number(report.revision))))
        successors.set(revision, await outbox.revisionFrom(revision + 1));
    });
    const states = seen.map(([id, { report, missingSince }]): SidecarState => {
      const revision = Number(report.revision);
      const lacking = successors.get(revision);
      return {
        id,
        revision,
        // A revision is the time of its commit.
        lagMs: lacking === undefined ? 0 : Math.max(1, this.store.clock() - lacking),
        ready: report.ready,
        stale: report.stale,
        silent: elapsed(missingSince) > SILENT_AFTER_MS,
        problem: report.problem.slice(0, MAX_PROBLEM_LENGTH),
        lacks: [revision > 0 && !report.checksIssuers && "issuers", !report.countsLogins && "insight"].filter(
          (name) => name !== false,
        ),
        publicKeys: report.publicKeys
          .slice(0, MAX_PUBLIC_KEYS)
          .map((key) => key.slice(0, MAX_PROBLEM_LENGTH)),
        version: report.version.slice(0, MAX_VERSION_LENGTH),
      };
    });
    return states.sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  reportsDamage(): boolean {
    return [...this.#seen.values()].some(({ report, missingSince }) => report.feedDamaged && !missingSince);
  }

  async #read(): Promise<void> {
    const reports = await this.feed.readReports().catch((error) => {
      this.loseTouch();
      throw error;
    });
    this.#readableSince ??= performance.now();
    for (const [id, entry] of this.#seen) {
      entry.missingSince ??= performance.now();
      if (elapsed(entry.missingSince) > FORGET_AFTER_MS) this.#seen.delete(id);
    }
    const witnesses: SidecarReport[] = [];
    for (const [id, bytes] of reports) {
      const report = SIDECAR_ID.test(id) ? parseReport(bytes) : undefined;
      if (!report) continue;
      if (report.stopped) this.#seen.delete(id);
      else this.#seen.set(id, sightingOf(report, this.#seen.get(id)));
      if (report.head.length > 0) witnesses.push(report);
    }
    for (const { head } of await this.store.read((records) => unexplained(records, witnesses)))
      await vetMessage(head, this.store);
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

function sightingOf(report: SidecarReport, last: Sighting | undefined): Sighting {
  const { instances = [], sharedAt } = last ?? {};
  if (report.instance === instances.at(-1)) return { report, instances, sharedAt };
  return {
    report,
    instances: [...instances.slice(1 - MAX_INSTANCES), report.instance],
    sharedAt: instances.includes(report.instance) ? performance.now() : sharedAt,
  };
}

function elapsed(since: number | undefined): number {
  return since === undefined ? 0 : performance.now() - since;
}

function parseReport(bytes: Uint8Array): SidecarReport | undefined {
  try {
    const report = fromBinary(SidecarReportSchema, bytes);
    return report.revision <= Number.MAX_SAFE_INTEGER ? report : undefined;
  } catch {
    return undefined;
  }
}
