import { Counter, Histogram, type Registry } from "prom-client";
import type { Reason } from "../refusal.js";

const BUCKETS = [0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5];

/** `startedAt` is a reading of performance.now(). */
export interface CallObserver {
  succeeded(startedAt: number): void;
  failed(reason: Reason, startedAt: number): void;
}

/** Latency and errors by RPC. Every label comes from a fixed list, never from a request. */
export class CallMetrics {
  readonly #duration: Histogram<"method">;
  readonly #errors: Counter<"method" | "reason">;

  constructor(registry: Registry) {
    this.#duration = new Histogram({
      name: "domaingate_call_duration_seconds",
      help: "Time spent in the handler of each RPC.",
      labelNames: ["method"],
      buckets: BUCKETS,
      registers: [registry],
    });
    this.#errors = new Counter({
      name: "domaingate_call_errors_total",
      help: "Calls that ended in an error, by ErrorReason.",
      labelNames: ["method", "reason"],
      registers: [registry],
    });
  }

  observer(method: string): CallObserver {
    const labels = { method };
    const observe = (startedAt: number): void =>
      this.#duration.observe(labels, (performance.now() - startedAt) / 1000);
    return {
      succeeded: observe,
      failed: (reason, startedAt): void => {
        observe(startedAt);
        this.#errors.inc({ method, reason });
      },
    };
  }
}
