import { X509Certificate } from "node:crypto";
import type { Registry } from "prom-client";
import { Gauge } from "prom-client";
import type { Logger } from "./log.js";
import { Problem } from "./problem.js";

/** Polled, because Kubernetes swaps a mounted Secret through a link, and a watch on the file does not see that. */
const INTERVAL_MS = 2000;

export interface WatchedFile {
  flag: string;
  /** When its certificate expires, or 0. */
  expiresMs: number;
  /** Why its present content cannot be used, or empty. */
  problem: string;
}

/** Reads files again every two seconds, and on request. A bad one leaves in force what was read before. */
export class Reloader {
  readonly #checks: (() => void)[] = [];
  readonly #problems = new Map<string, Problem>();
  readonly #expiries = new Map<string, number>();
  readonly #failing: Gauge<"flag">;
  readonly #expiry: Gauge<"flag">;

  constructor(
    registry: Registry,
    private readonly log: Logger,
  ) {
    const byFlag = { labelNames: ["flag" as const], registers: [registry] };
    this.#failing = new Gauge({
      name: "domaingate_file_reload_failing",
      help: "1 while a changed file cannot be used, and its last good content is.",
      ...byFlag,
    });
    this.#expiry = new Gauge({
      name: "domaingate_certificate_expiry_timestamp_seconds",
      help: "When a certificate that is in use expires.",
      ...byFlag,
    });
    setInterval(() => this.checkNow(), INTERVAL_MS).unref();
  }

  /** What `read` gives now is in force already. `apply` gets each later value, and throws if it is unfit. */
  watch<T>(flag: string, read: () => T, apply: (value: T) => void): void {
    const problem = new Problem(this.log, `reading ${flag} again`);
    this.#problems.set(flag, problem);
    let inForce = JSON.stringify(read());
    this.#failing.set({ flag }, 0);
    this.#checks.push(() => {
      try {
        const value = read();
        const text = JSON.stringify(value);
        if (text !== inForce) {
          apply(value);
          inForce = text;
          this.log.info({ flag }, "took up a changed file");
        }
        problem.clear();
      } catch (error) {
        problem.raise(error);
      }
      this.#failing.set({ flag }, problem.message ? 1 : 0);
    });
  }

  files(): WatchedFile[] {
    return [...new Set([...this.#problems.keys(), ...this.#expiries.keys()])].map((flag) => ({
      flag,
      expiresMs: this.#expiries.get(flag) ?? 0,
      problem: this.#problems.get(flag)?.message ?? "",
    }));
  }

  checkNow(): void {
    for (const check of this.#checks) check();
  }

  /** A chain ends with its first certificate to expire. A bundle of authorities lasts as long as its last. */
  noteExpiry(flag: string, kind: "chain" | "authorities", pem: Buffer | undefined): void {
    const certificates =
      pem?.toString().match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
    const times = certificates.map((text) => Date.parse(new X509Certificate(text).validTo));
    if (times.length === 0) return;
    const time = kind === "chain" ? Math.min(...times) : Math.max(...times);
    this.#expiries.set(flag, time);
    this.#expiry.set({ flag }, time / 1000);
  }
}
