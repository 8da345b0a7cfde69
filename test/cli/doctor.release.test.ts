import { expect, test } from "vitest";
import { allWell, diagnosis } from "../support/doctor.js";
import { testSandbox } from "../support/fixtures.js";
import { Process, QUICK_CLI, until } from "../support/processes.js";

async function fleet() {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const platform = await sandbox.platform(redis.url, [], undefined, "postgres");
  const sidecar = await (await platform.sidecar(["--sidecar-id", "plain"])).ready();
  return { sandbox, redis, platform, sidecar };
}

test("a frozen control plane or sidecar is named, and no command waits for one in silence", async () => {
  const { platform, sidecar } = await fleet();
  const other = await platform.anotherControl();
  await allWell(platform, other);
  for (const server of [platform.control, sidecar]) server.process.child.kill("SIGSTOP");

  const waiting = new Process(process.execPath, [QUICK_CLI, "status"], { env: platform.staffEnv });
  await diagnosis(platform, 3, /^FAULT +connection +no answer from \S+ in time, so it may be frozen/);
  await until("a word from the command", () => /^Waiting for http/.test(waiting.stderr));
  await waiting.stop();

  const report = await diagnosis(platform, 3, /^FAULT +control plane +\S+: has not reported for/m, other);
  expect(report).toMatch(/^ok +control plane +\S+: leads, and answered/m);
  await diagnosis(platform, 3, /^FAULT +sidecar +plain: has stopped reporting/m, other);
  for (const server of [platform.control, sidecar]) server.process.child.kill("SIGCONT");
  await allWell(platform);
});

test("without Redis it says how each sidecar is fed, and without PostgreSQL that the record is away", async () => {
  const { sandbox, redis, platform } = await fleet();
  const { secret } = JSON.parse(
    (await platform.cli("key create --staff --scope feed --json".split(" "))).stdout,
  );
  const way = ["--control-url", `http://${platform.control.http}`, "--control-token", secret];
  await platform.sidecar(["--sidecar-id", "spare", ...way]);
  await diagnosis(platform, 0, /spare: ready, fed by Redis/);

  await redis.process.stop();
  const report = await diagnosis(platform, 3, /spare: ready, fed by a control plane/);
  expect(report).toMatch(/^FAULT +redis .*\n +Next: Check that Redis runs/m);
  expect(report).toMatch(/^FAULT +sidecar +plain: .*no --control-url/m);
  await redis.start();
  await allWell(platform);

  await (await sandbox.postgres()).stop();
  await diagnosis(platform, 3, /^FAULT +record +the record's database is not available/);
});

test("a write that waits for its turn is a warning, and does not hold up the report", async () => {
  const { platform } = await fleet();
  await allWell(platform);
  void platform.sql("LOCK TABLE control_planes IN EXCLUSIVE MODE; SELECT pg_sleep(60)").catch(() => {});
  await diagnosis(platform, 0, /^WARN +record +a write was still waiting/m);
});
