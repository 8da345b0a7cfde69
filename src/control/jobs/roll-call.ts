import { hostname } from "node:os";
import { Loop } from "../../base/loop.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { type ControlReport, REPORT_INTERVAL_MS, saveReport } from "../rules/control-planes.js";
import { fullMessageOf } from "../store/engine.js";
import type { Store } from "../store/store.js";

const CHECK_MS = 500;
const MAX_PROBLEM_LENGTH = 500;

/** Keeps this control plane's report in the record, so that any of them can tell how all are. */
export class RollCall {
  readonly #loop: Loop;
  #shared: boolean | undefined;
  #saving: Promise<void> | undefined;
  #saved = "";
  #dueAt = 0;

  constructor(
    private readonly store: Store,
    private readonly describe: () => ControlReport,
    log: Logger,
    readonly id: string = `${hostname()}:${process.pid}`,
  ) {
    const problem = new Problem(log, "reporting to the other control planes");
    const step = (): Promise<void> => this.#step().then(() => problem.clear());
    this.#loop = new Loop(CHECK_MS, step, (error) => problem.raise(fullMessageOf(error)));
  }

  report(): ControlReport {
    const report = this.describe();
    return { ...report, problem: report.problem.slice(0, MAX_PROBLEM_LENGTH) };
  }

  start(): void {
    this.#loop.start();
  }

  async stop(): Promise<void> {
    await this.#loop.stop();
    // If this fails, the others take it for silent, which is as much as they can know.
    if (this.#shared)
      await this.store.write(({ controlPlanes }) => controlPlanes.remove(this.id)).catch(() => {});
  }

  /** This is also the test of whether the record can be written. Callers that overlap share one write. */
  save(): Promise<void> {
    this.#saving ??= this.store
      .write((records) => saveReport(records, this.id, this.report()))
      .finally(() => {
        this.#saving = undefined;
      });
    return this.#saving;
  }

  async #step(): Promise<void> {
    this.#shared ??= await this.store.read(async ({ controlPlanes }) => controlPlanes.shared);
    const current = JSON.stringify(this.report());
    if (!this.#shared || (current === this.#saved && performance.now() < this.#dueAt)) return;
    await this.save();
    this.#saved = current;
    this.#dueAt = performance.now() + REPORT_INTERVAL_MS;
  }
}
