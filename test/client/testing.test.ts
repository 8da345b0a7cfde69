import { readFileSync } from "node:fs";
import { createGate, GateError } from "domaingate/client";
import { createTestGate } from "domaingate/testing";
import { beforeAll, expect, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { ROOT, run } from "../support/processes.js";

const read = (name) => JSON.parse(readFileSync(`${ROOT}test/cases/${name}.json`, "utf8"));
const policies = read("policies").domains.map(
  ({ organization, include_subdomains, report_only, ...rest }) => ({
    ...rest,
    includeSubdomains: include_subdomains,
    reportOnly: report_only,
  }),
);
const cases = ["decisions", "more-decisions"].flatMap(read);
const LOGIN = { verifiedEmails: ["u@acme.example"], method: "PASSKEY" };
const sandbox = suiteSandbox();
const memory = createTestGate(policies);
let real;

beforeAll(async () => {
  const dev = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`]);
  real = createGate({ address: dev.grpc, timeoutMs: 60_000 });
  return () => real.close();
});

/** All that a caller sees of an answer or an error, but what differs between any two sidecars. */
function seen(call) {
  return call.then(
    (answer) =>
      answer && { ...answer, decisionId: typeof answer.decisionId, revision: typeof answer.revision },
    (error) => ({ ...error, message: error.message, isGateError: error instanceof GateError }),
  );
}

async function expectSame(call) {
  const outcome = await seen(call(memory));
  expect(outcome).toStrictEqual(await seen(call(real)));
  return outcome;
}

test.each(cases)("as a sidecar: $name", async ({ request, expect: expected }) => {
  // The client takes no numbers, and a sidecar reads one that it does not know as OTHER.
  const method = typeof request.method === "number" ? "OTHER" : request.method?.replace("LOGIN_METHOD_", "");
  const outcome = await expectSame((gate) => gate.evaluate({ ...request, method }));
  if (expected.error) expect(outcome.code).toBe("INVALID_ARGUMENT");
  else {
    const { allowed, reason, requiredConnector, reportOnlyReason } = outcome;
    const decision = allowed ? "DECISION_ALLOW" : "DECISION_DENY";
    expect({ decision, reason, requiredConnector, reportOnlyReason }).toEqual(expected);
  }
  for (const email of request.verifiedEmails ?? []) await expectSame((gate) => gate.discover(email));
});

test.each([
  ["no login", null],
  ["an address in place of a list", { ...LOGIN, verifiedEmails: "u@acme.example" }],
  ["too many addresses", { ...LOGIN, verifiedEmails: Array(257).fill("u@free.example") }],
  ["an unknown field", { ...LOGIN, email: "u@acme.example" }],
  ["an unknown option", LOGIN, { timeout: 1 }],
])("refuses %s as the client does", async (_name, login, options) => {
  expect(await expectSame((gate) => gate.evaluate(login, options))).toMatchObject({
    code: "INVALID_ARGUMENT",
  });
});

test("a revision that is not reached, and a sidecar that is down, fail with the client's codes", async () => {
  const codes = (call) => call.catch(({ name, code, reason }) => ({ name, code, reason }));
  const gate = createTestGate(policies);
  const early = { ...LOGIN, minRevision: Number.MAX_SAFE_INTEGER };
  expect(await codes(gate.evaluate(early))).toEqual(await codes(real.evaluate(early)));

  const absent = createGate({ address: `unix:${sandbox.root}/absent.sock`, timeoutMs: 20 });
  gate.down = true;
  for (const call of [(each) => each.evaluate(LOGIN), (each) => each.discover("u@acme.example")])
    expect(await codes(call(gate))).toEqual(await codes(call(absent)));
  absent.close();
  gate.down = false;
  expect(await gate.evaluate(LOGIN)).toMatchObject({ allowed: false });
  gate.close();
  expect(await codes(gate.evaluate(LOGIN))).toEqual(await codes(absent.evaluate(LOGIN)));
});

test("a connector's issuer is named, and compared", async () => {
  const issuer = "https://acme.okta.example";
  const gate = createTestGate(policies, { issuers: { "acme-okta": issuer } });
  const federated = { ...LOGIN, method: "FEDERATION", connector: "acme-okta" };
  expect(await gate.discover("u@acme-labs.example")).toMatchObject({ issuer });
  expect(await gate.evaluate({ ...federated, issuer })).toMatchObject({ allowed: true });
  expect(await gate.evaluate({ ...federated, issuer: "https://other.example" })).toMatchObject({
    reason: "EmailDomainRequiresSso",
    requiredIssuer: issuer,
  });
});

test("a connector's display name comes with a denial and a restriction", async () => {
  const gate = createTestGate(policies, { displayNames: { "acme-okta": "Acme SSO" } });
  expect(await gate.evaluate(LOGIN)).toMatchObject({ requiredConnectorDisplayName: "Acme SSO" });
  expect(await gate.discover("u@acme.example")).toMatchObject({ connectorDisplayName: "Acme SSO" });
  expect(await gate.discover("u@beta.example")).not.toHaveProperty("connectorDisplayName");
});

test("policies can be replaced, and the logins read back", async () => {
  const gate = createTestGate();
  expect(await gate.evaluate(LOGIN)).toMatchObject({ allowed: true, revision: 1 });
  gate.setPolicies([{ domain: "ACME.example", policy: "BLOCK_ALL" }]);
  expect(await gate.evaluate(LOGIN)).toMatchObject({ allowed: false, revision: 2 });
  expect(gate.logins).toEqual([LOGIN, LOGIN]);
});

const block = { domain: "a.example", policy: "BLOCK_ALL" };
test.each([
  [block, "must be an array"],
  [[null], "policies[0]: policy must be one of"],
  [[{ ...block, policy: "BLOCK" }], "policy must be one of"],
  [[{ ...block, include_subdomains: true }], "unknown field, include_subdomains"],
  [[{ ...block, reportOnly: "false" }], "must be true or false"],
  [[{ ...block, policy: "SSO_ONLY" }], "policies[0]: SSO_ONLY needs a connector"],
  [[{ ...block, domain: "192.0.2.1" }], "not a domain"],
  [[{ ...block, domain: "co.uk", includeSubdomains: true }], "public suffix"],
  [[block, { ...block, domain: "A.example." }], "policies[1]: a.example is listed twice"],
])("the list %j is refused", (list, message) => {
  expect(() => createTestGate(list)).toThrow(message);
});

test("the manual's example prints what its comments say", async () => {
  const page = readFileSync(`${ROOT}docs/guides/integration.md`, "utf8");
  const [, source] = /```ts\n(import \{ createTestGate[^`]*)```/.exec(page);
  const { stdout } = await run(process.execPath, ["--input-type=module", "-e", source], { cwd: ROOT });
  expect(stdout.trim().split("\n")).toEqual(source.match(/(?<=\/\/ )\w+/g));
});
