import { readFileSync } from "node:fs";
import { credentials } from "@grpc/grpc-js";
import { beforeAll, expect, test } from "vitest";
import { ManagementService } from "../../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../../support/certificates.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { domaingate } from "../../support/processes.js";
import { grpcClient, outcomeOf } from "../../support/rpc.js";

const sandbox = suiteSandbox();
const file = (name) => `${sandbox.root}/${name}`;
const TLS = ["--tls-cert-file", file("server.crt"), "--tls-key-file", file("server.key")];
const servers = {};

beforeAll(async () => {
  await makeCertificates(sandbox.root);
  servers.TLS = await sandbox.dev(TLS);
  servers["mutual TLS"] = await sandbox.dev([...TLS, "--tls-client-ca-file", file("ca.crt")]);
});

async function overGrpc(server, identity, token = server.staffKey) {
  const pair = ["client", "stranger"].includes(identity)
    ? ["key", "crt"].map((type) => readFileSync(file(`${identity}.${type}`)))
    : [];
  const security =
    identity === "plain text" ? undefined : credentials.createSsl(readFileSync(file("ca.crt")), ...pair);
  const client = grpcClient(
    ManagementService,
    server.grpc.replace("127.0.0.1", "localhost"),
    token,
    security,
  );
  return outcomeOf(client.getCaller({})).finally(client.close);
}

async function overHttp(server, identity) {
  const pair = ["client", "stranger"].includes(identity)
    ? ["--cert-file", file(`${identity}.crt`), "--key-file", file(`${identity}.key`)]
    : [];
  const url = `${identity === "plain text" ? "http" : "https"}://${server.http}`;
  return (
    await domaingate([
      "whoami",
      "--url",
      url,
      "--token",
      server.staffKey,
      "--ca-file",
      file("ca.crt"),
      ...pair,
    ])
  ).code;
}

test.each([
  ["TLS", "no certificate", true],
  ["TLS", "plain text", false],
  ["mutual TLS", "client", true],
  ["mutual TLS", "no certificate", false],
  ["mutual TLS", "stranger", false],
])("%s with %s: admitted is %s", async (mode, identity, admitted) => {
  expect(await overGrpc(servers[mode], identity)).toBe(admitted ? "OK" : "unavailable");
  expect(await overHttp(servers[mode], identity)).toBe(admitted ? 0 : 1);
  expect((await servers[mode].get("/readyz")).status).toBe(200);
});

test("a client certificate does not stand in for a key", async () => {
  expect(await overGrpc(servers["mutual TLS"], "client", "")).toBe("UNAUTHENTICATED");
});

test("the command line does not trust an unknown authority", async () => {
  const { http, staffKey } = servers.TLS;
  expect(await domaingate(["whoami", "--url", `https://${http}`, "--token", staffKey])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("certificate"),
  });
});

test("a key that does not match its certificate is bad configuration", async () => {
  const outcome = await domaingate([
    "dev",
    "--tls-cert-file",
    file("server.crt"),
    "--tls-key-file",
    file("client.key"),
  ]);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining("--tls-key-file") });
});
