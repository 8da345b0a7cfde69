import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createSecureServer } from "node:http2";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { createGate, GateError } from "../../src/client/index.js";
import { makeCertificates } from "../support/certificates.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { freePort, ROOT } from "../support/processes.js";

const POLICIES = ["--policies", `${ROOT}examples/policies.yaml`];
const PATIENT = { timeoutMs: 60_000 };
const passkey = (...verifiedEmails) => ({ verifiedEmails, method: "PASSKEY" });

function gateAt(address, options = PATIENT) {
  const gate = createGate({ address, ...options });
  onTestFinished(() => gate.close());
  return gate;
}

describe.each(["TCP", "a Unix socket"])("over %s", (transport) => {
  const sandbox = suiteSandbox();
  let dev;
  beforeAll(async () => {
    const listen = transport === "TCP" ? `127.0.0.1:${await freePort()}` : `unix:${sandbox.root}/gate.sock`;
    dev = await sandbox.dev([...POLICIES, "--grpc-listen", listen]);
  });

  test("allows, denies and reports", async () => {
    const gate = gateAt(dev.grpc);
    const facts = {
      decisionId: expect.any(String),
      revision: await dev.metric("domaingate_replica_revision"),
      stale: expect.any(Boolean),
    };
    expect(await gate.evaluate(passkey())).toStrictEqual({ allowed: true, ...facts });
    expect(await gate.evaluate(passkey("u@free.example", "u@blocked.example"))).toStrictEqual({
      allowed: false,
      reason: "EmailDomainBlocked",
      ...facts,
    });
    expect(await gate.evaluate(passkey("u@acme.example"))).toStrictEqual({
      allowed: false,
      reason: "EmailDomainRequiresSso",
      requiredConnector: "acme-okta",
      ...facts,
    });
    const federated = { verifiedEmails: ["u@acme.example"], method: "FEDERATION", connector: "acme-okta" };
    expect(await gate.evaluate({ ...federated, minRevision: facts.revision })).toStrictEqual({
      allowed: true,
      ...facts,
    });
    expect(await gate.evaluate(passkey("u@trial.example"))).toStrictEqual({
      allowed: true,
      reportOnlyReason: "EmailDomainBlocked",
      ...facts,
    });
  });

  test("discovers the policy of a typed address", async () => {
    const gate = gateAt(dev.grpc);
    expect(await gate.discover("u@eu.acme.example")).toEqual({
      domain: "acme.example",
      policy: "SSO_ONLY",
      connector: "acme-okta",
    });
    expect(await gate.discover("u@blocked.example")).toEqual({
      domain: "blocked.example",
      policy: "BLOCK_ALL",
    });
    expect(await gate.discover("u@trial.example")).toBeUndefined();
    await expect(gate.discover(undefined)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });

  test("a call made while the sidecar is down is answered once it is back", async () => {
    const gate = gateAt(dev.grpc);
    await gate.evaluate(passkey());
    await dev.process.stop();
    await gateAt(dev.grpc, { timeoutMs: 100 })
      .evaluate(passkey())
      .catch(() => {});
    const waiting = gate.evaluate(passkey("u@blocked.example"));
    await dev.start();
    expect(await waiting).toMatchObject({ reason: "EmailDomainBlocked" });
  });
});

describe("with a running sidecar", () => {
  const sandbox = suiteSandbox();
  let dev;
  beforeAll(async () => {
    dev = await sandbox.dev(POLICIES);
  });

  const blocked = passkey("secretlocal@blocked.example");
  test.each([
    ["no login", undefined, "login must be"],
    ["no addresses", { method: "PASSKEY" }, "verifiedEmails"],
    ["a misspelt field", { method: "PASSKEY", verifiedEmail: blocked.verifiedEmails }, "verifiedEmails"],
    [
      "a misspelt field beside an empty list",
      { ...passkey(), verified_emails: blocked.verifiedEmails },
      "verified_emails",
    ],
    ["an address as a field", { ...passkey(), "secretlocal@blocked.example": true }, "unknown field"],
    ["null for the list", { method: "PASSKEY", verifiedEmails: null }, "verifiedEmails"],
    ["a string for the list", { method: "PASSKEY", verifiedEmails: "" }, "verifiedEmails"],
    [
      "a Set for the list",
      { method: "PASSKEY", verifiedEmails: new Set(blocked.verifiedEmails) },
      "verifiedEmails",
    ],
    ["a hole in the list", { method: "PASSKEY", verifiedEmails: new Array(1) }, "verifiedEmails"],
    ["an object in the list", passkey({ email: "secretlocal@blocked.example" }), "verifiedEmails"],
    ["a malformed address", passkey("secretlocal@@blocked.example"), "verified_emails[0]"],
    ["no method", { verifiedEmails: [] }, "method"],
    ["an unknown method", { ...blocked, method: "toString" }, "method"],
    ["a number for the method", { ...blocked, method: 2 }, "method"],
    ["federation with no connector", { ...blocked, method: "FEDERATION" }, "connector"],
    ["a number for the account", { ...blocked, accountId: 7 }, "accountId"],
    ["a revision that is no number", { ...blocked, minRevision: Number.NaN }, "minRevision"],
  ])("%s is an error", async (_name, login, text) => {
    const error = await gateAt(dev.grpc)
      .evaluate(login)
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(GateError);
    expect(error).toMatchObject({ code: "INVALID_ARGUMENT", message: expect.stringContaining(text) });
    expect(error.stack).not.toContain("secretlocal");
  });

  test("the default deadline outlasts the sidecar's wait for a revision", async () => {
    const gate = gateAt(dev.grpc, {});
    const outcome = () =>
      gate.evaluate({ ...passkey(), minRevision: Number.MAX_SAFE_INTEGER }).catch((error) => error);
    await expect.poll(outcome).toMatchObject({ code: "UNAVAILABLE", reason: "REVISION_NOT_REACHED" });
  });

  test("a frozen sidecar is a timeout by default", async () => {
    dev.process.child.kill("SIGSTOP");
    onTestFinished(() => void dev.process.child.kill("SIGCONT"));
    await expect(gateAt(dev.grpc, {}).evaluate(passkey())).rejects.toMatchObject({
      code: "DEADLINE_EXCEEDED",
    });
  });

  test("a closed gate is an error", async () => {
    const gate = gateAt(dev.grpc);
    gate.close();
    await expect(gate.evaluate(passkey())).rejects.toBeInstanceOf(GateError);
  });

  test("a traceparent reaches the log, and a malformed one fails no login", async () => {
    const gate = gateAt(dev.grpc);
    const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
    await gate.evaluate(blocked, { traceparent });
    await expect.poll(() => dev.log).toContain(traceparent);
    expect(await gate.evaluate(passkey(), { traceparent: "é\n" })).toMatchObject({ allowed: true });
  });

  test("a proxy in the environment is not used", async () => {
    vi.stubEnv("grpc_proxy", `http://${dev.ops}`);
    vi.stubEnv("no_grpc_proxy", "elsewhere.example");
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(await gateAt(dev.grpc).evaluate(blocked)).toMatchObject({ allowed: false });
  });
});

test("a sidecar that has never synced is an error", async () => {
  const sandbox = testSandbox();
  const platform = await sandbox.platform((await sandbox.redis()).url);
  const sidecar = await platform.sidecar(["--redis-prefix", "empty:"]);
  await expect(gateAt(sidecar.grpc).evaluate(passkey())).rejects.toMatchObject({
    code: "UNAVAILABLE",
    reason: "NOT_READY",
  });
});

test("mutual TLS admits a client with a certificate, and no other", async () => {
  const sandbox = testSandbox();
  await makeCertificates(sandbox.root);
  const file = (name) => `${sandbox.root}/${name}`;
  const dev = await sandbox.dev([
    "--tls-cert-file",
    file("server.crt"),
    "--tls-key-file",
    file("server.key"),
    "--tls-client-ca-file",
    file("ca.crt"),
  ]);
  const address = dev.grpc.replace("127.0.0.1", "localhost");
  const [ca, cert] = ["ca.crt", "client.crt"].map((name) => readFileSync(file(name), "utf8"));
  const key = readFileSync(file("client.key"));

  expect(await gateAt(address, { ...PATIENT, tls: { ca, cert, key } }).evaluate(passkey())).toMatchObject({
    allowed: true,
  });
  expect(await gateAt(dev.grpc, { ...PATIENT, tls: { ca, cert, key } }).evaluate(passkey())).toMatchObject({
    allowed: true,
  });
  await Promise.all(
    [{ ca }, { cert, key }, undefined].map((tls) =>
      expect(gateAt(address, { tls }).evaluate(passkey())).rejects.toBeInstanceOf(GateError),
    ),
  );
});

test("TLS to an IP address sends no server name, and still checks whom the certificate is for", async () => {
  const { root } = testSandbox();
  await makeCertificates(root);
  const pem = (name) => readFileSync(`${root}/${name}`);
  const outcomes = {};
  for (const name of ["server", "misnamed"]) {
    const server = createSecureServer({ key: pem(`${name}.key`), cert: pem(`${name}.crt`) });
    server.on("stream", (stream) => {
      const message = `named ${stream.session.socket.servername}`;
      const headers = { ":status": 200, "grpc-status": 9, "grpc-message": message };
      stream.on("error", () => {}).respond(headers, { endStream: true });
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const gate = gateAt(`127.0.0.1:${server.address().port}`, { tls: { ca: pem("ca.crt") } });
    outcomes[name] = await gate.discover("u@a.example").catch(({ message }) => message);
  }
  expect(outcomes).toEqual({
    server: expect.stringContaining("named false"),
    misnamed: expect.stringContaining("does not match"),
  });
});

test.each([
  { adress: "127.0.0.1:1" },
  { address: "http://127.0.0.1:1" },
  { address: "127.0.0.1:74200" },
  { timeoutMs: 0 },
  { timeoutMs: Infinity },
  { tls: { caFile: "x" } },
  "127.0.0.1:1",
])("the options %o are refused", (options) => expect(() => createGate(options)).toThrow(GateError));

test("minRevision among the call's options is an error, not a guarantee silently lost", async () => {
  const gate = createGate({ address: `127.0.0.1:${await freePort()}` });
  const call = gate.evaluate({ verifiedEmails: [], method: "PASSKEY" }, { minRevision: 1 });
  await expect(call).rejects.toMatchObject({
    code: "INVALID_ARGUMENT",
    message: expect.stringContaining("minRevision"),
  });
  gate.close();
});
