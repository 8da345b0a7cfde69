import { constants } from "node:os";
import { Sandbox } from "../test/support/sandbox.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Runs the work, and ends its servers however that ends, by a signal too. */
export async function inSandbox<T>(work: (sandbox: Sandbox) => Promise<T>): Promise<T> {
  const sandbox = new Sandbox();
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= sandbox.close());
  const onSignal = (signal: NodeJS.Signals): void =>
    void close().finally(() => process.exit(128 + constants.signals[signal]));
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    return await work(sandbox);
  } finally {
    await close();
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}
