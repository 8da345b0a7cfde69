import { run } from "../test/support/processes.js";
import type { Sandbox } from "../test/support/sandbox.js";

export const CONNECTIONS = 8;
export const STREAMS = 8;
const LONGEST_TURN_SECONDS = 10;

const PROTOCOLS = {
  grpc: ["-m", String(STREAMS), "-H", "content-type: application/grpc", "-H", "te: trailers"],
  json: ["--h1", "-H", "content-type: application/json"],
};

/** Calls a second. h2load sends one body over and over, so each body gets a process and a connection of its own. */
export async function h2load(
  sandbox: Sandbox,
  url: string,
  protocol: keyof typeof PROTOCOLS,
  bodies: Buffer[],
  seconds: number,
): Promise<number> {
  const timing = ["--warm-up-time", "300ms", "-D", `${seconds * 1000}ms`];
  const outcomes = await Promise.all(
    bodies.map((body, index) =>
      run("h2load", [
        "-c",
        "1",
        ...timing,
        ...PROTOCOLS[protocol],
        "-d",
        sandbox.file(`body-${index}`, body),
        url,
      ]),
    ),
  );
  let calls = 0;
  for (const { stdout, stderr } of outcomes) {
    const [, succeeded, failed] = /(\d+) succeeded, (\d+) failed/.exec(stdout) ?? [];
    const dataBytes = Number(/\((\d+)\) data/.exec(stdout)?.[1]);
    // A gRPC error is an HTTP 200 too, but it has no body.
    if (failed !== "0" || dataBytes < 5 * Number(succeeded))
      throw new Error(`calls to ${url} failed:\n${stdout}${stderr}`);
    calls += Number(succeeded);
  }
  if (calls > 0) return calls / seconds;
  // A short turn may end before a cold server's first answer.
  if (seconds < LONGEST_TURN_SECONDS) return h2load(sandbox, url, protocol, bodies, 4 * seconds);
  throw new Error(`${url} answered no call`);
}
