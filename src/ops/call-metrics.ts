import { Counter, type Metric, type Registry } from "prom-client";
import type { Reason } from "../base/refusal.js";

const DURATION = "domaingate_call_duration_seconds";
const BOUNDS = [
  0.00005,
  0.0001,
  0.00025,
  0.0005,
  0.001,
  0.0025,
  0.005,
  0.01,
  0.05,
  0.25,
  1,
  5,
  Number.POSITIVE_INFINITY,
];

/** `startedAt` is a reading of performance.now(). */
export interface CallObserver {
  succeeded(startedAt: number): void;
  failed(reason: Reason, startedAt: number): void;
}

interface Durations {
  buckets: { bound: number; count: number }[];
  sum: number;
}

/** Latency and errors by RPC. Every label comes from a fixed list, never from a request. */
export class CallMetrics {
  // Plain numbers until a scrape, because prom-client's histogram checks and hashes its labels at every call.
  readonly #durations = new Map<string, Durations>();
  readonly #errors = new Map<string, Map<Reason, number>>();

  constructor(registry: Registry) {
    const about = { name: DURATION, help: "Time from a whole request to its answer.", type: "histogram" };
    const get = (): object => ({ ...about, values: [...this.#durations].flatMap(samplesOf) });
    registry.registerMetric({ ...about, get } as unknown as Metric);
    const errors = this.#errors;
    new Counter({
      name: "domaingate_call_errors_total",
      help: "Calls that ended in an error, by ErrorReason.",
      labelNames: ["method", "reason"],
      registers: [registry],
      collect(): void {
        this.reset();
        for (const [method, counts] of errors)
          for (const [reason, count] of counts) this.inc({ method, reason }, count);
      },
    });
  }

  observer(method: string): CallObserver {
    const durations = this.#durations.get(method) ?? {
      buckets: BOUNDS.map((bound) => ({ bound, count: 0 })),
      sum: 0,
    };
    this.#durations.set(method, durations);
    const errors = this.#errors.get(method) ?? new Map<Reason, number>();
    this.#errors.set(method, errors);
    const observe = (startedAt: number): void => {
      const seconds = (performance.now() - startedAt) / 1000;
      durations.sum += seconds;
      for (const bucket of durations.buckets) if (seconds <= bucket.bound) bucket.count++;
    };
    return {
      succeeded: observe,
      failed: (reason, startedAt): void => {
        // A flood of instant refusals would hide how long the accepted calls take.
        if (reason !== "OVERLOADED") observe(startedAt);
        errors.set(reason, (errors.get(reason) ?? 0) + 1);
      },
    };
  }
}

function samplesOf([method, { buckets, sum }]: [string, Durations]): object[] {
  const calls = buckets.at(-1)?.count;
  if (!calls) return [];
  return [
    ...buckets.map(({ bound, count }) => ({
      metricName: `${DURATION}_bucket`,
      labels: { le: Number.isFinite(bound) ? bound : "+Inf", method },
      value: count,
    })),
    { metricName: `${DURATION}_sum`, labels: { method }, value: sum },
    { metricName: `${DURATION}_count`, labels: { method }, value: calls },
  ];
}
