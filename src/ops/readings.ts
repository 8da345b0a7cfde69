import { Counter, Gauge, type Registry } from "prom-client";

/** Metrics that are read from their source at each scrape: a help text and a reader under each name. */
export type Readings = Record<string, [help: string, read: () => number | boolean]>;

/** A name that ends in _total becomes a counter, and any other a gauge. */
export function addReadings(registry: Registry, readings: Readings): void {
  for (const [name, [help, read]] of Object.entries(readings)) {
    const options = {
      name,
      help,
      registers: [registry],
      collect(): void {
        metric.reset();
        metric.inc(Number(read()));
      },
    };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  }
}
