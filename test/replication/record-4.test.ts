import { expect, test } from "vitest";
import { BLOCKED, login } from "../support/replication.js";
import { restoredFixture } from "../support/restored-fixture.js";
import { verdict } from "../support/sandbox.js";

const ENFORCE_AT = Date.parse("2027-06-01");

test.each(["sqlite", "postgres"])("a backup in format 4 opens whole on %s", async (engine) => {
  const { facts, platform, withKey, sidecar } = await restoredFixture("record-4", engine);
  expect(await verdict(sidecar, "mail.blocked.example")).toBe(BLOCKED);
  expect((await login(sidecar, "sso.example")).requiredIssuer).toBe("https://id.sso.example");
  const { policy, enforceTime } = (await platform.staff.getDomain({ domain: "later.example" })).domain;
  expect(
    policy.reportOnly ? Number(enforceTime.seconds) * 1000 === ENFORCE_AT : Date.now() >= ENFORCE_AT,
  ).toBe(true);
  expect((await platform.cli(["signing-key", "prepare"])).stdout).toContain(facts.nextPublicKey);

  const reader = withKey(facts.readOnlyKey).staff;
  expect((await reader.listMembers({ organization: "acme" })).members).toMatchObject([
    { accountId: "owner" },
  ]);
  await expect(reader.createOrganization({ name: "more" })).rejects.toThrow("READ_ONLY");
});
