import { randomBytes, randomInt } from "node:crypto";
import { Loop } from "../../base/loop.js";
import type { SidecarFeed } from "../../feed/feed.js";
import { encodeReport, MAX_SAMPLES, MAX_TALLIES } from "../../feed/insight-report.js";
import type { InsightRequest } from "../../feed/messages.js";
import { seal } from "../../feed/sealing.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import type { PolicySource } from "../follow/policy-source.js";
import type { BufferedLogins } from "./login-buffer.js";
import { LoginBuffer } from "./login-buffer.js";
import { spliceForReport } from "./sightings.js";

// It differs between processes, so that a fleet that started together does not report together.
const INTERVAL_MS = randomInt(3000, 4000);

/** Sends the control plane as much of the buffer as its signed head asks for. No decision waits for it. */
export class InsightReporter {
  readonly buffer = new LoginBuffer();
  readonly problem: Problem;
  readonly #loop: Loop;
  readonly #instance = randomBytes(6).toString("hex");
  #number = 0;
  #key = "";

  constructor(
    private readonly source: PolicySource,
    private readonly feed: SidecarFeed,
    log: Logger,
  ) {
    this.problem = new Problem(log, "sending counts of logins");
    this.#loop = new Loop(
      INTERVAL_MS,
      () => this.#send(),
      (error) => this.problem.raise(error),
    );
    source.follower.onHead = ({ insight }): void => this.#obey(insight);
  }

  start(): void {
    this.#loop.start();
  }

  async stop(): Promise<void> {
    await this.#loop.stop();
    await this.#send().catch(() => {});
  }

  #obey(request: InsightRequest | undefined): void {
    this.buffer.mode = request?.mode ?? "off";
    this.#key = request?.mode === "people" ? request.key : "";
  }

  async #send(): Promise<void> {
    const { follower, freshness, fallback } = this.source;
    // While Redis or the control plane is away, the logins wait here, where the bound is small.
    if (!follower.hasSeenHead || follower.problem.message || freshness.stale || fallback?.fedByControl)
      return;
    const taken = this.buffer.take();
    if (this.buffer.mode === "off") return this.problem.clear();
    if (!taken) return;
    try {
      await this.#append(taken, this.#key);
      this.problem.clear();
    } catch (error) {
      // A failed write may have arrived, so it is not repeated: too low and marked so is better than counted twice.
      this.buffer.noteLoss();
      throw error;
    }
  }

  async #append({ timeMs, lost, tallies, sightings, samples }: BufferedLogins, key: string): Promise<void> {
    const toSeal = key ? samples : [];
    do {
      const part = toSeal.splice(0, MAX_SAMPLES);
      const report = {
        instance: this.#instance,
        number: ++this.#number,
        timeMs,
        lost,
        tallies: tallies.splice(0, MAX_TALLIES),
        sightings: spliceForReport(sightings),
        sealed: part.length > 0 ? await seal(part, key) : undefined,
      };
      await this.feed.appendInsight(encodeReport(report));
    } while (tallies.length + sightings.length + toSeal.length > 0);
  }
}
