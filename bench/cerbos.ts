import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { fromJson, type JsonValue, toBinary } from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { ValueSchema } from "@bufbuild/protobuf/wkt";
import type { GRPC } from "@cerbos/grpc";
import { type EvaluateRequest, LoginMethod } from "../src/gen/domaingate/v1/decision_pb.js";
import { freePort, Process, ROOT } from "../test/support/processes.js";
import type { Sandbox } from "../test/support/sandbox.js";
import { untilHealthy } from "./healthy.js";
import { SERVER_CORE } from "./machine.js";
import { grpcFrame, requiredConnectors } from "./workload.js";

export const CERBOS_VERSION = "0.55.0";
export const CERBOS_GRPC = "/cerbos.svc.v1.CerbosService/CheckResources";
export const CERBOS_HTTP = "/api/check/resources";
const EFFECT_ALLOW = 1;

type IsAllowedRequest = Parameters<GRPC["isAllowed"]>[0];

/** Starts Cerbos with that many domains as one map, and returns its addresses. */
export async function startCerbos(
  sandbox: Sandbox,
  domains: number,
): Promise<{ grpc: string; http: string }> {
  const directory = sandbox.directory("cerbos-policies");
  writeFileSync(`${directory}/login.json`, JSON.stringify(resourcePolicy(requiredConnectors(domains))));
  const [grpc, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const config = {
    server: { grpcListenAddr: grpc, httpListenAddr: http },
    storage: { driver: "disk", disk: { directory, watchForChanges: false } },
    telemetry: { disabled: true },
  };
  const args = [
    "server",
    "--log-level=warn",
    `--config=${sandbox.file("cerbos.yaml", JSON.stringify(config))}`,
  ];
  const cerbos = new Process(
    "taskset",
    ["-c", SERVER_CORE, process.env.CERBOS_BINARY ?? fetchBinary(), ...args],
    {
      env: { CERBOS_NO_TELEMETRY: "1" },
    },
  );
  sandbox.defer(() => cerbos.stop());
  await untilHealthy("Cerbos", cerbos, `http://${http}/_cerbos/health`);
  return { grpc, http };
}

/** Who asks for what, in the words of Cerbos's client and of its HTTP API. */
export function cerbosCheck({
  verifiedEmails,
  method,
  connector,
  accountId,
  applicationId,
}: EvaluateRequest): Pick<IsAllowedRequest, "principal" | "resource"> {
  const attr = { emails: verifiedEmails, connector: method === LoginMethod.FEDERATION ? connector : "" };
  return {
    principal: { id: accountId, roles: ["user"], attr },
    resource: { kind: "application", id: applicationId },
  };
}

export function cerbosJson(login: EvaluateRequest): Buffer {
  const { principal, resource } = cerbosCheck(login);
  return Buffer.from(JSON.stringify({ principal, resources: [{ actions: ["login"], resource }] }));
}

/** A cerbos.request.v1.CheckResourcesRequest for the login. */
export function cerbosBody({
  verifiedEmails,
  method,
  connector,
  accountId,
  applicationId,
}: EvaluateRequest): Buffer {
  const attribute = (name: string, value: JsonValue): Uint8Array =>
    message([1, name], [2, toBinary(ValueSchema, fromJson(ValueSchema, value))]);
  const via = method === LoginMethod.FEDERATION ? connector : "";
  const principal = message(
    [1, accountId],
    [3, "user"],
    [4, attribute("emails", verifiedEmails)],
    [4, attribute("connector", via)],
  );
  return grpcFrame(
    message([3, principal], [4, message([1, "login"], [2, message([1, "application"], [3, applicationId])])]),
  );
}

/** Reads results[0].actions["login"] of a CheckResourcesResponse. */
export function cerbosAllows(response: Uint8Array): boolean {
  const reader = seek(seek(seek(new BinaryReader(response), 2).bytes(), 2).bytes(), 2);
  return reader.int32() === EFFECT_ALLOW;
}

// The same decision in the least work we could find for Cerbos: one look-up for each address, and no reason given.
function resourcePolicy(required: Record<string, string>): object {
  const expr =
    'P.attr.emails.map(e, e.split("@")[1].lowerAscii()).all(d, !(d in C.required) || C.required[d] == P.attr.connector)';
  const rules = [
    { actions: ["login"], roles: ["user"], effect: "EFFECT_ALLOW", condition: { match: { expr } } },
  ];
  return {
    apiVersion: "api.cerbos.dev/v1",
    resourcePolicy: {
      resource: "application",
      version: "default",
      constants: { local: { required } },
      rules,
    },
  };
}

function fetchBinary(): string {
  const prefix = `${ROOT}node_modules/.cache/cerbos-${CERBOS_VERSION}`;
  const binary = `${prefix}/node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64`;
  if (!existsSync(binary)) {
    console.error(`Fetching Cerbos ${CERBOS_VERSION}.`);
    mkdirSync(prefix, { recursive: true });
    execFileSync("npm", [
      "install",
      "--prefix",
      prefix,
      "--ignore-scripts",
      `@cerbos/cerbos-linux-x64@${CERBOS_VERSION}`,
    ]);
    chmodSync(binary, 0o755);
  }
  return binary;
}

function message(...fields: [number: number, value: string | Uint8Array][]): Uint8Array {
  const writer = new BinaryWriter();
  for (const [number, value] of fields)
    writer.tag(number, WireType.LengthDelimited).bytes(Buffer.from(value));
  return writer.finish();
}

function seek(source: BinaryReader | Uint8Array, field: number): BinaryReader {
  const reader = source instanceof BinaryReader ? source : new BinaryReader(source);
  for (let [number, type] = reader.tag(); number !== field; [number, type] = reader.tag()) reader.skip(type);
  return reader;
}
