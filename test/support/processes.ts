import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = `${ROOT}dist/cli/main.js`;
/** The same program as one bundle, which starts in a quarter of the time. Only vitest and the fault suite have it. */
export const QUICK_CLI = process.env.TEST_CLI ?? CLI;

const running = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

export interface ProcessOptions {
  env?: Record<string, string>;
  cwd?: string;
  input?: string;
  uid?: number;
}

/** A child process whose output is collected, and which never outlives its parent. */
export class Process {
  stdout = "";
  stderr = "";
  readonly child: ChildProcess;
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;

  constructor(command: string, args: string[], { env, cwd, input, uid }: ProcessOptions = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("DOMAINGATE_"));
    // Node parses these certificates at every start, and nothing on loopback needs them.
    const own = args[0] === QUICK_CLI ? { NODE_EXTRA_CA_CERTS: undefined } : {};
    this.child = spawn(command, args, {
      cwd,
      uid,
      env: { ...Object.fromEntries(inherited), ...own, ...env },
    });
    running.add(this.child);
    this.child.stdin?.on("error", () => {}).end(input);
    this.child.stdout?.setEncoding("utf8").on("data", (text) => {
      this.stdout += text;
    });
    this.child.stderr?.setEncoding("utf8").on("data", (text) => {
      this.stderr += text;
    });
    this.exited = new Promise((resolve) => {
      this.child.on("error", (error) => {
        this.stderr += error.message;
      });
      this.child.on("close", (code) => {
        running.delete(this.child);
        resolve(code);
      });
    });
  }

  get alive(): boolean {
    return running.has(this.child);
  }

  /** Waits for a line of standard output. */
  line(pattern: RegExp): Promise<string> {
    return until(`output like ${pattern}`, () => {
      const line = this.stdout
        .split("\n")
        .slice(0, -1)
        .find((candidate) => pattern.test(candidate));
      if (line === undefined && !this.alive)
        throw new Error(`the process ended early:\n${this.stdout}${this.stderr}`);
      return line;
    });
  }

  stop(signal: NodeJS.Signals = "SIGKILL"): Promise<number | null> {
    this.child.kill(signal);
    return this.exited;
  }
}

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

export async function run(command: string, args: string[], options?: ProcessOptions): Promise<Outcome> {
  const child = new Process(command, args, options);
  return { code: await child.exited, stdout: child.stdout, stderr: child.stderr };
}

export function domaingate(args: string[], options?: ProcessOptions): Promise<Outcome> {
  return run(process.execPath, [QUICK_CLI, ...args], options);
}

/** Polls until `probe` gives something truthy. The timeout only ends a wait that would never finish. */
export async function until<T>(
  what: string,
  probe: () => T | Promise<T>,
  timeoutMs: number = 60_000,
): Promise<Exclude<T, false | undefined>> {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(10)) {
    const result = await probe();
    if (result) return result as Exclude<T, false | undefined>;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A port below the kernel's ephemeral range, so that no outgoing connection takes it during a restart. */
export async function freePort(): Promise<number> {
  for (;;) {
    const server = createServer().listen(10_000 + Math.floor(Math.random() * 20_000), "127.0.0.1");
    if (!(await once(server, "listening").catch(() => undefined))) continue;
    const { port } = server.address() as AddressInfo;
    await once(server.close(), "close");
    return port;
  }
}
