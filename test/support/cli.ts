import { Readable } from "node:stream";
import { format } from "node:util";
import { CLI, domaingate, type Outcome, type ProcessOptions, QUICK_CLI } from "./processes.js";

let busy = false;

/**
 * Runs a command in this process, with its standard streams and environment replaced. It starts a process instead
 * while another command has them, for options that only a process can have, and in the benchmarks.
 * Servers and `audit --follow` always need `domaingate`.
 */
export async function cli(args: string[], options: ProcessOptions = {}): Promise<Outcome> {
  const { env = {}, input = "", cwd, uid } = options;
  const needsProcess = cwd || uid || Object.keys(env).some((name) => !name.startsWith("DOMAINGATE_"));
  if (busy || needsProcess || QUICK_CLI === CLI) return domaingate(args, options);

  busy = true;
  const printed = { stdout: "", stderr: "" };
  const collect = (stream: "stdout" | "stderr") => (text: string, done?: () => void) => {
    printed[stream] += text;
    done?.();
    return true;
  };
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("DOMAINGATE_"));
  const undo = [
    replace(process.stdout, "write", collect("stdout")),
    replace(process.stderr, "write", collect("stderr")),
    replace(console, "error", (...parts: unknown[]) => collect("stderr")(`${format(...parts)}\n`)),
    replace(process, "stdin", Readable.from([Buffer.from(input)], { objectMode: false })),
    replace(process, "env", { ...Object.fromEntries(inherited), ...env }),
  ];
  try {
    await (await import("../../src/cli/program.js")).runCommand(args);
    return { code: Number(process.exitCode ?? 0), ...printed };
  } finally {
    process.exitCode = undefined;
    for (const step of undo) step();
    busy = false;
  }
}

function replace(target: object, name: string, value: unknown): () => void {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Object.defineProperty(target, name, { value, configurable: true, writable: true });
  return () =>
    original ? Object.defineProperty(target, name, original) : Reflect.deleteProperty(target, name);
}
