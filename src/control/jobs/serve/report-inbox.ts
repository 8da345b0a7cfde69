import { Loop } from "../../../base/loop.js";
import { invalid, Refusal } from "../../../base/refusal.js";
import { REMEMBER_SIDECAR_MS, REPORT_TTL_MS, SIDECAR_ID } from "../../../feed/feed.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { fullMessageOf } from "../../store/engine.js";
import type { Store } from "../../store/store.js";
import type { StoredReport } from "../../store/tables/sidecar-reports.js";
import { parseReport } from "../publish/sighting.js";

const SAVE_INTERVAL_MS = 250;
/** What one control plane holds at a time. Every sidecar has the key that fills it. */
const MAX_REPORTS = 20_000;
const MAX_BYTES = 32 * 1024 * 1024;

/** Takes the reports of sidecars that Redis fails, and saves them in batches in the record, where every control plane looks. */
export class ReportInbox {
  readonly #unsaved = new Map<string, StoredReport>();
  /** Each report that this process took and that has not expired. */
  readonly #held = new Map<string, { size: number; expiresAt: number }>();
  readonly #problem: Problem;
  readonly #loop: Loop;
  #heldBytes = 0;

  constructor(
    private readonly store: Store,
    log: Logger,
  ) {
    this.#problem = new Problem(log, "saving sidecars' reports");
    this.#loop = new Loop(
      SAVE_INTERVAL_MS,
      () => this.#save(),
      (error) => this.#problem.raise(fullMessageOf(error)),
    );
  }

  start(): void {
    this.#loop.start();
  }

  async stop(): Promise<void> {
    await this.#loop.stop();
    await this.#save().catch(() => {});
  }

  take(id: string, bytes: Uint8Array): void {
    const report = SIDECAR_ID.test(id) ? parseReport(bytes) : undefined;
    if (!report) throw invalid("this is not a sidecar's id and report");
    const heldBytes = this.#heldBytes + bytes.length - (this.#held.get(id)?.size ?? 0);
    if (heldBytes > MAX_BYTES || (this.#held.size >= MAX_REPORTS && !this.#held.has(id)))
      throw new Refusal(
        "LIMIT_EXCEEDED",
        `a control plane holds at most ${MAX_REPORTS} reports, and ${MAX_BYTES} bytes of them`,
      );
    const expiresAt = this.store.clock() + (report.stopped ? REMEMBER_SIDECAR_MS : REPORT_TTL_MS);
    this.#heldBytes = heldBytes;
    this.#held.set(id, { size: bytes.length, expiresAt });
    this.#unsaved.set(id, { id, report: bytes, expires_at: expiresAt });
  }

  async #save(): Promise<void> {
    const now = this.store.clock();
    for (const [id, { size, expiresAt }] of this.#held) {
      if (expiresAt > now) continue;
      this.#held.delete(id);
      this.#unsaved.delete(id);
      this.#heldBytes -= size;
    }
    if (this.#unsaved.size === 0) return;
    await this.store.write(async ({ sidecarReports, expired }) => {
      // Only now, since the write may have waited for a long import. If it fails, the sidecars report again.
      const reports = [...this.#unsaved.values()];
      this.#unsaved.clear();
      await expired.remove("sidecar_reports", now);
      await sidecarReports.put(reports);
    });
    this.#problem.clear();
  }
}
