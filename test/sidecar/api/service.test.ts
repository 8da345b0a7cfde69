import { Code } from "@connectrpc/connect";
import { beforeAll, expect, test } from "vitest";
import { DecisionService, LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { ROOT, run } from "../../support/processes.js";
import { grpcClient, outcomeOf } from "../../support/rpc.js";

const sandbox = suiteSandbox();
const method = LoginMethod.PASSKEY;
let server;
let client;

beforeAll(async () => {
  server = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`]);
  client = grpcClient(DecisionService, server.grpc);
  return () => client.close();
});

function bufCurl(...args) {
  return run(
    `${ROOT}node_modules/.bin/buf`,
    ["curl", "--protocol", "grpc", "--http2-prior-knowledge", ...args],
    { cwd: sandbox.root },
  );
}

test("an answer lists each restricting policy once, sorted, with a revision and a fresh id", async () => {
  const verifiedEmails = [
    "u@trial.example",
    "u@b.tree.example",
    "u@open.example",
    "u@a.tree.example",
    "u@acme.example",
  ];
  const first = await client.evaluate({ verifiedEmails, method });
  expect(first.policies).toMatchObject([
    { domain: "acme.example", policy: LoginPolicy.SSO_ONLY, connector: "acme-okta" },
    { domain: "tree.example", policy: LoginPolicy.BLOCK_ALL, includeSubdomains: true },
    { domain: "trial.example", policy: LoginPolicy.BLOCK_ALL, reportOnly: true },
  ]);
  expect(first.stale).toBe(false);
  expect(Number(first.revision)).toBe(await server.metric("domaingate_record_revision"));
  expect((await client.evaluate({ verifiedEmails, method })).decisionId).not.toBe(first.decisionId);
});

test("Discover names only an enforced policy", async () => {
  expect((await client.discover({ email: "U@eu.SSO.tree.example" })).policy).toMatchObject({
    domain: "sso.tree.example",
    connector: "tree-idp",
  });
  for (const domain of ["open.example", "trial.example", "free.example"]) {
    expect((await client.discover({ email: `u@${domain}` })).policy).toBeUndefined();
  }
  expect(await outcomeOf(client.discover({ email: "acme.example" }))).toBe("INVALID_ARGUMENT");
});

test("an error names the address's index and the cause, not the address", async () => {
  await expect(
    client.evaluate({ verifiedEmails: ["u@free.example", "jo.secret@a..b"], method }),
  ).rejects.toMatchObject({
    code: Code.InvalidArgument,
    rawMessage: "verified_emails[1]: the domain has an empty label",
  });
});

test("256 addresses and 1,000 logins are the limits", async () => {
  const login = (count) => ({ verifiedEmails: Array(count).fill("u@free.example"), method });
  expect(await outcomeOf(client.evaluate(login(256)))).toBe("OK");
  expect(await outcomeOf(client.evaluate(login(257)))).toBe("INVALID_ARGUMENT");
  expect((await client.evaluateBatch({ requests: Array(1000).fill(login(1)) })).results).toHaveLength(1000);
  expect(await outcomeOf(client.evaluateBatch({ requests: Array(1001).fill(login(1)) }))).toBe(
    "INVALID_ARGUMENT",
  );
});

test("a min_revision that is never reached fails, alone or in a batch", async () => {
  const login = { method, minRevision: 2n ** 64n - 1n };
  await expect(client.evaluate(login)).rejects.toMatchObject({ code: Code.Unavailable });
  expect(await outcomeOf(client.evaluateBatch({ requests: [{ method }, login] }))).toBe(
    "REVISION_NOT_REACHED",
  );
});

test("buf curl gets answers through reflection alone", async () => {
  const login = { verifiedEmails: ["u@blocked.example"], method: "LOGIN_METHOD_PASSKEY" };
  const call = async (path, body, ...more) => {
    const { stdout, stderr } = await bufCurl(
      "-d",
      JSON.stringify(body),
      ...more,
      `http://${server.grpc}/${path}`,
    );
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  };
  expect(await call("domaingate.v1.DecisionService/Evaluate", login)).toMatchObject({
    reason: "EmailDomainBlocked",
  });
  expect(await call("domaingate.v1.DecisionService/EvaluateBatch", { requests: [login] })).toMatchObject({
    results: [{ response: { decision: "DECISION_DENY" } }],
  });
  expect(await call("grpc.health.v1.Health/Check", {})).toEqual({ status: "SERVING" });
  const auth = ["-H", `authorization: Bearer ${server.staffKey}`];
  expect(
    await call("domaingate.v1.ManagementService/GetDomain", { domain: "acme.example" }, ...auth),
  ).toMatchObject({
    domain: { organization: "acme", verifyTime: expect.stringMatching(/Z$/) },
  });
});
