import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { BLOCKED, block, feedKeyOf, login, reaches } from "../../support/replication.js";
import { ENGINE, verdict } from "../../support/sandbox.js";

async function startReceiver(sandbox) {
  const events = [];
  const server = createServer(async (request, response) => {
    events.push(await text(request));
    response.end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  sandbox.defer(() => server.close().closeAllConnections());
  const endpoint = {
    name: "app",
    url: `http://127.0.0.1:${server.address().port}`,
    secrets: [`whsec_${btoa("k".repeat(32))}`],
  };
  return { events, file: sandbox.file("webhooks.json", JSON.stringify({ endpoints: [endpoint] })) };
}

test("while Redis refuses everyone, blocks, new sidecars, status and webhooks go on, and then Redis is used again", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const { events, file } = await startReceiver(sandbox);
  const platform = await localPlatform(sandbox, redis.url, ["--webhooks-file", file], { fleetWarmUpMs: 0 });
  await block(platform, "blocked.example");
  // On PostgreSQL the sidecars use one control plane, and the operator another.
  const serving = ENGINE === "postgres" ? await platform.anotherControl() : platform.control;
  const secondWay = ["--control-url", `http://${serving.http}`, "--control-token", await feedKeyOf(platform)];
  const start = async (id, more) => {
    const args = ["--redis-url", redis.url, "--public-key", platform.publicKey, "--sidecar-id", id, ...more];
    return (await sandbox.server("sidecar", sandbox.directory(), args).start()).ready();
  };
  const [both, plain] = await Promise.all([start("both", secondWay), start("plain", [])]);
  const status = () => platform.staff.getFleetStatus({});
  await expect.poll(async () => (await status()).rollout.enforcing).toBe(2);

  await redis.use((client) =>
    client.multi().config("SET", "requirepass", "new").client("KILL", "TYPE", "normal").exec(),
  );
  const { revision } = await block(platform, "urgent.example");
  const [newcomer] = await Promise.all([start("newcomer", secondWay), reaches(both, revision)]);
  for (const sidecar of [both, newcomer]) {
    expect(await login(sidecar, "urgent.example")).toMatchObject({ reason: BLOCKED, stale: false });
    expect(await sidecar.metric("domaingate_fed_by_control")).toBe(1);
  }
  expect(await verdict(plain, "urgent.example")).toBe("allow");
  await expect
    .poll(async () => (await status()).rollout)
    .toMatchObject({ published: true, complete: false, enforcing: 2, laggingIds: ["plain"] });
  const { code, stdout } = await platform.cli(["status", "--wait", "--wait-timeout", "1s"]);
  expect(code).toBe(3);
  expect(stdout).toMatch(/both .* ready, fed by a control plane/);
  expect(stdout).toMatch(/plain .* it has no --control-url/);

  // A control plane that starts now cannot know of "plain", and says so.
  await platform.control.restart();
  await newcomer.process.stop("SIGTERM");
  await expect.poll(async () => (await status()).rollout.stoppedIds).toEqual(["newcomer"]);
  expect(await block(platform, "later.example", 60)).toMatchObject({
    complete: true,
    enforcing: 1,
    warning: expect.stringMatching(/NOAUTH.*others may go uncounted/),
  });
  expect(await verdict(both, "later.example")).toBe(BLOCKED);
  await expect.poll(() => events.join()).toContain("later.example");

  await redis.use((client) => client.pipeline().auth("new").config("SET", "requirepass", "").exec());
  await expect.poll(status).toMatchObject({
    rollout: { complete: true, enforcing: 2, warning: "" },
    sidecars: [
      { id: "both", fedByControl: false },
      { id: "newcomer", stopped: true },
      { id: "plain", problem: "" },
    ],
  });
  expect(await both.metric("domaingate_fed_by_control")).toBe(0);
});
