import { constants } from "node:os";
import { Sandbox } from "../test/support/sandbox.js";

/** Runs the work, and ends its servers however that ends, by a signal too. */
export function inSandbox<T>(work: (sandbox: Sandbox) => Promise<T>): Promise<T> {
  const sandbox = new Sandbox();
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= sandbox.close());
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const)
    process.on(signal, () => close().finally(() => process.exit(128 + constants.signals[signal])));
  return work(sandbox).finally(close);
}
