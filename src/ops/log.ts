import type { Writable } from "node:stream";
import { type Logger, pino } from "pino";

export type { Logger };

const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;
const FLUSH_INTERVAL_MS = 20;

/**
 * Writes lines in batches, and drops them once the reader is 4 MiB behind.
 * pino's own destination blocks on a full pipe, which would stop logins.
 */
export class LogSink {
  dropped = 0;
  // Bytes, because a line is a tree of small strings, which costs the garbage collector more the longer it waits.
  #batch: Buffer[] = [];
  #batchBytes = 0;
  #broken = false;

  constructor(private readonly stream: Writable) {
    stream.on("error", () => {
      this.#broken = true;
    });
  }

  write(line: string): void {
    if (this.#broken || this.stream.writableLength + this.#batchBytes > MAX_BUFFERED_BYTES) {
      this.dropped++;
      return;
    }
    const bytes = Buffer.from(line);
    if (this.#batch.push(bytes) === 1) setTimeout(() => this.#send(), FLUSH_INTERVAL_MS);
    this.#batchBytes += bytes.length;
  }

  /** Resolves once everything is written, or after `timeoutMs` if the reader has stalled. */
  flush(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      setTimeout(resolve, timeoutMs).unref();
      this.#send(() => resolve());
    });
  }

  #send(done?: () => void): void {
    this.stream.write(Buffer.concat(this.#batch), done);
    this.#batch = [];
    this.#batchBytes = 0;
  }
}

let lastTime = { ms: 0, field: "" };

/** pino's own formats the date for every line, and a busy sidecar logs many in a millisecond. */
function isoTime(): string {
  const ms = Date.now();
  if (ms !== lastTime.ms) lastTime = { ms, field: pino.stdTimeFunctions.isoTime() };
  return lastTime.field;
}

export function createLogger(sink: LogSink, level: string): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: isoTime,
      formatters: { level: (label: string): object => ({ level: label }) },
      // Drivers hang the failed command on their errors, and that command may be AUTH.
      serializers: {
        err: (error: unknown): string => (error instanceof Error && error.stack) || String(error),
      },
    },
    sink,
  );
}
