import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import type { Command } from "commander";
import { messageOf } from "../base/refusal.js";
import { formatListenAddress, type ListenAddress, parseListenAddress } from "../transport/listen-address.js";
import { CliError, EXIT } from "./failure.js";
import { defaulted, defineCommand, JSON_FLAG, toggle } from "./flags.js";
import { printResult } from "./output.js";

const TIMEOUT_MS = 3000;
const WILDCARDS: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "127.0.0.1" };

const FLAGS = {
  opsListen: defaulted("ADDRESS", "the server's ops address", parseListenAddress, "127.0.0.1:7422"),
  live: toggle("ask only whether the process is alive"),
  ...JSON_FLAG,
};

export function register(program: Command): void {
  defineCommand(
    program,
    "health",
    "exit 0 if a local server is ready, and 1 if not",
    FLAGS,
    async ({ opsListen, live }) => {
      const response = await ask(opsListen, live ? "/livez" : "/readyz");
      const body = await text(response);
      if (response.statusCode !== 200)
        throw new CliError(body.trim() || `status ${response.statusCode}`, EXIT.failed, "NOT_READY");
      printResult(live ? { alive: true } : { ready: true }, [body.trim()]);
    },
  );
}

async function ask(address: ListenAddress, path: string): Promise<IncomingMessage> {
  const target =
    "path" in address
      ? { socketPath: address.path }
      : { host: WILDCARDS[address.host] ?? address.host, port: address.port };
  try {
    const [response] = await once(
      get({ ...target, path, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }),
      "response",
    );
    return response;
  } catch (error) {
    throw new CliError(
      `no answer from ${formatListenAddress(address)}: ${messageOf(error)}`,
      EXIT.failed,
      "NOT_READY",
    );
  }
}
