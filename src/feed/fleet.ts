import { fromBinary } from "@bufbuild/protobuf";
import { type SidecarReport, SidecarReportSchema } from "../gen/domaingate/v1/feed_pb.js";
import { type Feed, SIDECAR_ID } from "./feed.js";
import type { FeedOrigin } from "./feed-origin.js";
import { vetMessage } from "./vet-message.js";

/** A report that vanishes may only have been flushed; a live sidecar writes it again within this time. */
const SILENT_AFTER_MS = 3000;
const FORGET_AFTER_MS = 300_000;
const MAX_PROBLEM_LENGTH = 500;

export interface SidecarState {
  id: string;
  revision: number;
  lagMs: number;
  ready: boolean;
  stale: boolean;
  silent: boolean;
  problem: string;
}

/** The control plane's view of the sidecars, from their reports. */
export class Fleet {
  readonly #seen = new Map<string, { report: SidecarReport; missingSince?: number }>();
  #refreshing: Promise<void> | undefined;

  constructor(
    private readonly origin: FeedOrigin,
    private readonly feed: Feed,
  ) {}

  /** Reads the reports again. Callers that overlap share one read. */
  refresh(): Promise<void> {
    this.#refreshing ??= this.#read().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  /** Sorted by id. */
  sidecars(): SidecarState[] {
    const states = [...this.#seen].map(([id, { report, missingSince }]): SidecarState => {
      const revision = Number(report.revision);
      const lacking = this.origin.successorOf(revision);
      return {
        id,
        revision,
        // A revision is the time of its commit.
        lagMs: lacking === undefined ? 0 : Math.max(1, Date.now() - lacking),
        ready: report.ready,
        stale: report.stale,
        silent: missingFor(missingSince) > SILENT_AFTER_MS,
        problem: report.problem.slice(0, MAX_PROBLEM_LENGTH),
      };
    });
    return states.sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  reportsDamage(): boolean {
    return [...this.#seen.values()].some(({ report, missingSince }) => report.feedDamaged && !missingSince);
  }

  async #read(): Promise<void> {
    const reports = await this.feed.readReports();
    for (const [id, entry] of this.#seen) {
      entry.missingSince ??= performance.now();
      if (missingFor(entry.missingSince) > FORGET_AFTER_MS) this.#seen.delete(id);
    }
    const proofs: Uint8Array[] = [];
    for (const [id, bytes] of reports) {
      const report = SIDECAR_ID.test(id) ? parseReport(bytes) : undefined;
      if (!report) continue;
      if (report.stopped) this.#seen.delete(id);
      else this.#seen.set(id, { report });
      if (report.head.length > 0 && !this.origin.knows(Number(report.revision))) proofs.push(report.head);
    }
    for (const proof of this.origin.haltReason() ? [] : proofs) await vetMessage(proof, this.origin);
  }
}

function missingFor(since: number | undefined): number {
  return since === undefined ? 0 : performance.now() - since;
}

function parseReport(bytes: Uint8Array): SidecarReport | undefined {
  try {
    return fromBinary(SidecarReportSchema, bytes);
  } catch {
    return undefined;
  }
}
