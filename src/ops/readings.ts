import { Counter, Gauge, type Registry } from "prom-client";

/** Metrics that are read from their source at each scrape: a help text and a reader under each name. */
export type Readings = Record<
  string,
  [help: string, read: () => number | boolean | Promise<number | boolean>]
>;

/** A name that ends in _total becomes a counter, and any other a gauge. */
export function addReadings(registry: Registry, readings: Readings): void {
  for (const [name, [help, read]] of Object.entries(readings)) {
    const options = {
      name,
      help,
      registers: [registry],
      async collect(): Promise<void> {
        // A source that is away keeps its last value, since the other metrics matter most just then.
        const value = await Promise.resolve(read()).catch(() => undefined);
        if (value === undefined) return;
        metric.reset();
        metric.inc(Number(value));
      },
    };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  }
}
