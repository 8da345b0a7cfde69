import { expect, test } from "vitest";
import { DecisionService, LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate } from "../support/processes.js";
import { grpcClient } from "../support/rpc.js";
import { decisions } from "../support/sandbox.js";

const LOCAL = "hiddenlocal";
const PASSWORD = "hiddenpassword";
const DEBUG = ["--log-level", "debug"];
const MALFORMED = [
  LOCAL,
  `${LOCAL}@@a.example`,
  `${LOCAL}@a b.example`,
  `${LOCAL}\n@a.example`,
  `${LOCAL}@[x]`,
  `a@${LOCAL}@a.example`,
];

const failureOf = (call) =>
  call.then(
    () => expect.unreachable(),
    (error) => error.message,
  );

/** Stops the servers, and gives all that they have told an operator. */
async function everythingFrom(...servers) {
  const said = [];
  for (const server of servers) {
    for (const path of ["/metrics", "/readyz"]) said.push((await server.get(path)).body);
    await server.process.stop("SIGTERM");
    said.push(server.log);
  }
  return said.join("\n");
}

test("a sidecar repeats no local part", async () => {
  const sandbox = testSandbox();
  const platform = await sandbox.platform((await sandbox.redis()).url);
  await platform.apply([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  const sidecar = await (await platform.sidecar([...DEBUG, "--decision-log", "all"])).ready();
  const grpc = grpcClient(DecisionService, sidecar.grpc);
  sandbox.defer(grpc.close);
  const address = `${LOCAL}@blocked.example`;
  const login = {
    method: LoginMethod.FEDERATION,
    connector: address,
    accountId: address,
    applicationId: `${address} ${address}`,
  };
  const said = [];

  for (const client of [grpc, decisions(sidecar)]) {
    await client.evaluate({ ...login, verifiedEmails: [address] }, { headers: { traceparent: address } });
    for (const email of MALFORMED) {
      const request = { ...login, verifiedEmails: [email] };
      said.push(await failureOf(client.evaluate(request)), await failureOf(client.discover({ email })));
      said.push((await client.evaluateBatch({ requests: [request] })).results[0].outcome.value);
    }
  }
  for (const body of [
    `{"verifiedEmails":"${address}"}`,
    `{"verifiedEmails":[${address}]}`,
    `{"${address}":1}`,
    `{"method":"${address}"}`,
    `"${address}"`,
  ]) {
    const url = `http://${sidecar.http}/domaingate.v1.DecisionService/Evaluate?${address}`;
    const response = await fetch(url, {
      method: "POST",
      body,
      headers: { "content-type": "application/json" },
    });
    expect(response.status).toBe(400);
    said.push(await response.text());
  }
  said.push((await domaingate(["evaluate", MALFORMED[1], "--url", `http://${sidecar.http}`])).stderr);
  said.push(await everythingFrom(sidecar));
  expect(sidecar.log).toContain('"account_id":"*@blocked.example"');
  expect(said.join("\n")).not.toContain(LOCAL);
});

test("the control plane and the command line repeat no local part and no key", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis(["--requirepass", PASSWORD]);
  const platform = await sandbox.platform(redis.url.replace("//", `//:${PASSWORD}@`), DEBUG);
  const address = `${LOCAL}@blocked.example`;
  await platform.staff.createAccount({ id: address, verifiedEmails: [address] });
  const { secret } = await platform.staff.createAccessKey({ accountId: address });
  await platform.apply([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  const said = [];

  for (const args of [
    ["account", "create", "second", "--email", address],
    ["account", "create", address],
    ["account", "create", "third", "--email", MALFORMED[2]],
    ["account", "update", address, "--remove-email", `${LOCAL}@other.example`],
    ["account", "show", `${LOCAL}@other.example`],
    ["key", "create", "--account", `${LOCAL}@other.example`],
    ["member", "set", `${LOCAL}@other.example`, "--organization", "default", "--role", "owner"],
    ["domain", "show", address],
    ["validate", sandbox.file("policies.csv", `domain,policy\n${address},BLOCK_ALL\n`)],
    ["whoami", "--token", secret],
    ["whoami", "--token", `${secret}x`],
    ["whoami", "--token", `${secret}\nx`],
    ["whoami", `--tokn=${secret}`],
    ["whoami", secret],
    ["whoami", "--token-file", secret],
    ["whoami", "--url", `http://user:${PASSWORD}@${platform.control.http}`],
  ]) {
    const { code, stdout, stderr } = await platform.cli(args);
    expect(code, args.join(" ")).not.toBe(0);
    said.push(stdout, stderr);
  }
  said.push(await everythingFrom(platform.control));
  expect(platform.control.log).toContain("refused a credential");
  const leaks = [LOCAL, PASSWORD, secret.slice(-20), platform.staffKey.slice(-20)];
  expect(
    said
      .join("\n")
      .split("\n")
      .filter((line) => leaks.some((leak) => line.includes(leak))),
  ).toEqual([]);
});

test.each([
  ["refuses it", ["--requirepass", "another"], "WRONGPASS"],
  ["quotes it back", ["--rename-command", "AUTH", ""], "unknown command"],
])("the password is not repeated when Redis %s", async (_name, redisArgs, complaint) => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis(redisArgs);
  const platform = await sandbox.platform(redis.url.replace("//", `//:${PASSWORD}@`), DEBUG);
  const sidecar = await platform.sidecar(["--redis-url", redis.url, ...DEBUG], {
    env: { DOMAINGATE_REDIS_PASSWORD: PASSWORD },
  });
  for (const server of [sidecar, platform.control]) await expect.poll(() => server.log).toContain(complaint);

  const { stdout, stderr } = await platform.cli(["status"]);
  const undecided = await failureOf(decisions(sidecar).evaluate({ method: LoginMethod.PASSKEY }));
  expect(stdout + stderr + undecided + (await everythingFrom(sidecar, platform.control))).not.toContain(
    PASSWORD,
  );
});

test.each([
  `http://:${PASSWORD}@127.0.0.1:0`,
  `redis://:${PASSWORD}%@127.0.0.1:0`,
  `redis://user:${PASSWORD}`,
])("the bad URL %s is not repeated", async (url) => {
  const { code, stderr } = await domaingate([
    "control",
    "--data-dir",
    testSandbox().root,
    "--redis-url",
    url,
  ]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining("--redis-url") });
  expect(stderr).not.toContain(PASSWORD);
});
