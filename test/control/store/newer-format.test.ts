import { expect, test } from "vitest";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { outcomeOf } from "../../support/rpc.js";

test("a control plane turns unready, and stops leading, once a newer release has migrated its record", async () => {
  const sandbox = testSandbox();
  const platform = await localPlatform(sandbox, (await sandbox.redis()).url, [], { engine: "postgres" });
  const { control } = platform;
  await expect.poll(() => control.metric("domaingate_leading")).toBe(1);
  expect((await control.get("/readyz")).status).toBe(200);

  await platform.sql("UPDATE format SET version = version + 1");
  await expect
    .poll(() => control.get("/readyz"))
    .toMatchObject({ status: 503, body: expect.stringContaining("run the release that migrated it") });
  expect(await outcomeOf(platform.staff.getCaller({}))).toBe("DEPENDENCY_UNAVAILABLE");
  expect((await control.get("/livez")).status).toBe(200);
  await expect.poll(() => control.metric("domaingate_leading")).toBe(0);
});
