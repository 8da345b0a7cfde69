import { Readable } from "node:stream";
import { format } from "node:util";
import { vi } from "vitest";
import { runCommand } from "../../src/cli/program.js";
import type { Outcome } from "./processes.js";

let queue: Promise<unknown> = Promise.resolve();

/**
 * Runs a command in this process. Commands take turns, since each borrows the standard streams and the environment.
 * A server, `audit --follow` and a command that must overlap with another need `domaingate`, which starts a process.
 */
export function cli(args: string[], { env = {}, input = "" } = {}): Promise<Outcome> {
  const outcome = queue.then(() => capture(args, env, input));
  queue = outcome.catch(() => {});
  return outcome;
}

async function capture(args, env, input): Promise<Outcome> {
  const printed = { stdout: "", stderr: "" };
  const collect = (stream) => (text, done) => {
    printed[stream] += text;
    done?.();
    return true;
  };
  const stdin = Readable.from([Buffer.from(input)], { objectMode: false });
  const spies = [
    vi.spyOn(process.stdout, "write").mockImplementation(collect("stdout")),
    vi.spyOn(process.stderr, "write").mockImplementation(collect("stderr")),
    vi.spyOn(console, "error").mockImplementation((...parts) => collect("stderr")(`${format(...parts)}\n`)),
    vi.spyOn(process, "stdin", "get").mockReturnValue(stdin),
  ];
  const outer = process.env;
  const inherited = Object.entries(outer).filter(([name]) => !name.startsWith("DOMAINGATE_"));
  process.env = { ...Object.fromEntries(inherited), ...env };
  try {
    await runCommand(args);
    return { code: process.exitCode ?? 0, ...printed };
  } finally {
    process.exitCode = undefined;
    process.env = outer;
    for (const spy of spies) spy.mockRestore();
  }
}
