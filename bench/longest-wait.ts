import { Process, ROOT } from "../test/support/processes.js";
import type { Sandbox } from "../test/support/sandbox.js";

/** The slowest answer while `work` runs, in milliseconds, with one login after another and a millisecond between. */
export async function longestWait(
  sandbox: Sandbox,
  address: string,
  domains: number,
  work: () => Promise<unknown>,
): Promise<number> {
  const args = ["--import", "tsx", "bench/pause-probe.ts", address, String(domains)];
  const probe = new Process(process.execPath, args, { cwd: ROOT });
  sandbox.defer(() => probe.stop());
  await probe.line(/^probing$/);
  await work();
  await probe.stop("SIGTERM");
  return Number(await probe.line(/^[\d.]+$/));
}
