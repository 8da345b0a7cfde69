import { execFileSync } from "node:child_process";
import { type EvaluateRequest, LoginMethod } from "../src/gen/domaingate/v1/decision_pb.js";
import { freePort, Process, ROOT } from "../test/support/processes.js";
import type { Sandbox } from "../test/support/sandbox.js";
import { untilHealthy } from "./healthy.js";
import { SERVER_CORE } from "./machine.js";
import { confirmLoaded, requiredConnectors } from "./workload.js";

export const OPA_RULE = "login/allow";
export const OPA_HTTP = `/v1/data/${OPA_RULE}`;
const TOOL = `${ROOT}bench/opa`;

export function opaVersion(): string {
  return go("list", "-m", "-f", "{{.Version}}", "github.com/open-policy-agent/opa").slice(1);
}

/** Starts OPA with that many domains as data. Its store is set for whichever of the two is being measured. */
export async function startOpa(
  sandbox: Sandbox,
  domains: number,
  favor: "speed" | "memory",
): Promise<{ http: string; process: Process }> {
  const http = `127.0.0.1:${await freePort()}`;
  const data = sandbox.file("data.json", JSON.stringify({ required: requiredConnectors(domains) }));
  const opa = new Process("taskset", [
    ...["-c", SERVER_CORE, go("tool", "-n", "opa"), "run", "--server", `--addr=${http}`],
    ...["--log-level=error", "--skip-version-check", `--optimize-store-for-read-speed=${favor === "speed"}`],
    ...[`${TOOL}/login.rego`, data],
  ]);
  sandbox.defer(() => opa.stop());
  await untilHealthy("OPA", opa, `http://${http}/health`);
  await confirmLoaded(domains, async (login) => {
    const response = await fetch(`http://${http}${OPA_HTTP}`, {
      method: "POST",
      body: String(opaJson(login)),
    });
    return ((await response.json()) as { result: boolean }).result;
  });
  return { http, process: opa };
}

export function opaInput({ verifiedEmails, method, connector }: EvaluateRequest): {
  emails: string[];
  connector: string;
} {
  return { emails: verifiedEmails, connector: method === LoginMethod.FEDERATION ? connector : "" };
}

export function opaJson(login: EvaluateRequest): Buffer {
  return Buffer.from(JSON.stringify({ input: opaInput(login) }));
}

function go(...args: string[]): string {
  try {
    return execFileSync("go", ["-C", TOOL, ...args], { encoding: "utf8" }).trim();
  } catch (cause) {
    throw new Error("Go could not build OPA. Install Go 1.26 or later, or pass --without-opa.", { cause });
  }
}
