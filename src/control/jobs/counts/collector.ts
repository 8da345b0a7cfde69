import { setTimeout } from "node:timers/promises";
import { Loop } from "../../../base/loop.js";
import type { PublisherFeed } from "../../../feed/feed.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { DAYS_KEPT, dayOf } from "../../rules/insight/retention.js";
import { isUncounted } from "../../rules/sidecar-state.js";
import { fullMessageOf } from "../../store/engine.js";
import type { Store } from "../../store/store.js";
import type { InsightSettings } from "../../store/tables/login-counts.js";
import type { Fleet } from "../publish/fleet.js";
import { foldReports } from "./fold-reports.js";
import type { ReadReport } from "./read-report.js";
import { readReport } from "./read-report.js";

const INTERVAL_MS = 1000;
const REPORTS_AT_ONCE = 100;
/** Tallies and samples in one transaction, which other writes wait for. */
const ITEMS_AT_ONCE = 4000;
const MAX_INSTANCES = 10_000;

/** On the leader, moves sidecars' reports from Redis into the record. However many come, it works half the time at most. */
export class Collector {
  readonly problem: Problem;
  /** Entries that could not be read. */
  malformed = 0;
  readonly #loop: Loop;
  /** The number of each sidecar's last report. */
  readonly #numbers = new Map<string, number>();
  #notedGapDay = 0;

  constructor(
    private readonly store: Store,
    private readonly feed: PublisherFeed,
    private readonly fleet: Fleet,
    log: Logger,
  ) {
    this.problem = new Problem(log, "collecting sidecars' counts");
    this.#loop = new Loop(
      INTERVAL_MS,
      () => this.#step(),
      (error) => this.problem.raise(fullMessageOf(error)),
    );
  }

  start(): void {
    this.#loop.start();
  }

  stop(): Promise<void> {
    return this.#loop.stop();
  }

  async #step(): Promise<void> {
    const startedAt = performance.now();
    const settings = await this.store.read(({ loginCounts }) => loginCounts.settings());
    if (!this.store.leadership.leading) this.#numbers.clear();
    if (!this.store.leadership.leading || settings.mode === "off") return this.problem.clear();
    if ((await this.fleet.sidecars()).some(isUncounted)) await this.#noteGap(this.store.clock());

    const entries = await this.feed.readInsight(REPORTS_AT_ONCE);
    if (entries.size > 0) await this.feed.deleteInsight(await this.#fold(entries, settings));
    this.problem.clear();
    if (entries.size === 0) return;
    await setTimeout(Math.min(Math.max(performance.now() - startedAt, 100), INTERVAL_MS));
    this.#loop.wake();
  }

  /** Returns the ids of the entries that are done with. */
  async #fold(
    entries: Map<string, Uint8Array>,
    { privateKey, foldedIds }: InsightSettings,
  ): Promise<string[]> {
    const ids: string[] = [];
    const reports: ReadReport[] = [];
    let items = 0;
    for (const [id, bytes] of entries) {
      if (items >= ITEMS_AT_ONCE) break;
      ids.push(id);
      if (foldedIds.includes(id)) continue;
      const report = await readReport(bytes, privateKey);
      if (!report) this.malformed++;
      else reports.push(report);
      items += report?.sightings.length ?? 0;
      items +=
        report?.tallies.reduce((sum, [, , , counts]) => sum + counts.length, report.samples.length) ?? 0;
    }
    for (const report of reports) if (this.#followsLoss(report)) await this.#noteGap(report.timeMs);
    if (reports.length === 0) return ids;
    await this.store.write(async (records) => {
      const current = await records.loginCounts.settings();
      // Another control plane may have lowered the mode, or folded these, since they were read.
      if (
        current.privateKey !== privateKey ||
        current.mode === "off" ||
        `${current.foldedIds}` !== `${foldedIds}`
      )
        return;
      await foldReports(records, reports, records.now);
      await records.loginCounts.putSettings({ ...current, foldedIds: ids });
    });
    return ids;
  }

  #followsLoss({ instance, number, lost }: ReadReport): boolean {
    const last = this.#numbers.get(instance);
    if (this.#numbers.size >= MAX_INSTANCES) this.#numbers.clear();
    this.#numbers.set(instance, number);
    return lost || (last !== undefined && number > last + 1);
  }

  async #noteGap(timeMs: number): Promise<void> {
    const day = Math.max(dayOf(Math.min(timeMs, this.store.clock())), dayOf(this.store.clock()) - DAYS_KEPT);
    if (day !== this.#notedGapDay) await this.store.write(({ loginCounts }) => loginCounts.noteGap(day));
    this.#notedGapDay = day;
  }
}
