import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { parseTime } from "../../../src/policy/time.js";
import { until } from "../../support/processes.js";
import { BLOCKED, login } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { verdict } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });
const HOUR_MS = 3_600_000;
const LATER = Date.UTC(2999, 0, 1, 9);
const at = (ms, domain, name = "BLOCK_ALL", rest = {}) => ({
  ...policy(domain, name, rest),
  enforceTime: timestampFromMs(ms),
});
const timeOf = async (domain) => {
  const { enforceTime } = (await world.staff.getDomain({ domain })).domain;
  return enforceTime && timestampMs(enforceTime);
};
const asOwner = ({ secret }, args, input) =>
  world.platform.cli(args, { input, env: { DOMAINGATE_TOKEN: secret } });

test("a scheduled policy is a trial until its time, and is then enforced as an audited change, late rather than never", async () => {
  const { owner, domain } = await world.tenant();
  const { stdout } = await asOwner(owner, [
    "policy",
    "set",
    domain,
    "block-all",
    "--enforce-at",
    "2999-01-01T10:00+01:00",
    "--wait",
  ]);
  expect(stdout).toContain("report only until 2999-01-01T09:00:00Z");
  expect(await login(world.sidecar, domain)).toMatchObject({ reason: "", reportOnlyReason: BLOCKED });

  const passed = world.clock.now() + HOUR_MS;
  await owner.setPolicy(at(passed, domain));

  // The time passes while no control plane runs.
  await world.server.process.stop();
  world.clock.advance(2 * HOUR_MS);
  await world.server.start();
  await until("the block", async () => (await verdict(world.sidecar, domain)) === BLOCKED);
  const [entry] = (await owner.listAuditEntries({ domain })).entries;
  expect(entry).toMatchObject({ action: "policy.enforce", actor: "system" });
  expect([JSON.parse(entry.before).enforceAt, JSON.parse(entry.after).reportOnly]).toEqual([
    new Date(passed).toISOString(),
    false,
  ]);
  expect(await timeOf(domain)).toBeUndefined();
  expect((await owner.applyPolicies({ entries: [at(passed, domain)] })).unchanged).toBe(1);
});

test("a time can be moved and cancelled, and one that has passed is refused", async () => {
  const { owner, domain } = await world.tenant();
  await owner.setPolicy(at(LATER, domain));
  expect((await owner.setPolicy(at(LATER, domain))).changed).toBe(false);
  await owner.setPolicy(at(LATER + 1000, domain));
  expect(await timeOf(domain)).toBe(LATER + 1000);
  await expect(owner.setPolicy(at(Date.now() - 1000, domain))).rejects.toThrow("has passed");
  expect(await outcomeOf(owner.setPolicy(at(LATER, domain, "ALLOW_ALL")))).toBe("INVALID_ARGUMENT");
  expect((await owner.setPolicy(policy(domain, "BLOCK_ALL", { reportOnly: true }))).changed).toBe(true);
  expect(await timeOf(domain)).toBeUndefined();
});

test("scheduling never lifts what is enforced now, and warns of a lock-out at once", async () => {
  const { owner, domain, connector } = await world.tenant();
  await owner.setPolicy(policy(domain, "SSO_ONLY", { connector }));
  await expect(owner.setPolicy(at(LATER, domain))).rejects.toThrow("would be lifted");
  await expect(owner.applyPolicies({ entries: [at(LATER, domain)] })).rejects.toThrow("would be lifted");
  await owner.setPolicy(policy(domain, "SSO_ONLY", { connector, includeSubdomains: true }));
  await expect(
    world.platform.staff.applyPolicies({ entries: [at(LATER, `new.${domain}`)], assumeVerified: true }),
  ).rejects.toThrow("would be lifted");

  await owner.setPolicy(policy(domain, "ALLOW_ALL"));
  await world.staff.updateAccount({ id: owner.id, addEmails: [`me@${domain}`] });
  expect(await outcomeOf(owner.setPolicy(at(LATER, domain)))).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
  expect(await outcomeOf(owner.applyPolicies({ entries: [at(LATER, domain)] }))).toBe(
    "LOCKOUT_NOT_ACKNOWLEDGED",
  );
  await owner.setPolicy({ ...at(LATER, domain), acknowledgeLockout: true });
  expect(await outcomeOf(owner.getCaller({}))).toBe("OK");
});

test.each(["yaml", "csv"])(
  "a schedule goes through a policy file in %s, and comes back as no change",
  async (format) => {
    const { owner, domain } = await world.tenant();
    const file = (time) => `domain,policy,Enforce at\n${domain},BLOCK_ALL,${time}\n`;
    expect((await asOwner(owner, ["apply", "-", "--yes"], file("2999-01-01 09:00"))).stderr).toMatch(
      /line 2: enforce_at: .*needs a zone/,
    );
    await asOwner(owner, ["apply", "-", "--yes"], file("2999-01-01 09:00 UTC"));
    expect(await timeOf(domain)).toBe(LATER);
    const exported = (await asOwner(owner, ["export", "--format", format])).stdout;
    expect((await asOwner(owner, ["apply", "-", "--yes"], exported)).stdout).toContain("No changes");
  },
);

test.each([
  ["2030-01-31T09:00Z", Date.UTC(2030, 0, 31, 9)],
  ["2030-01-31 10:30:15.5+0130", Date.UTC(2030, 0, 31, 9, 0, 15, 500)],
  ["2030-01-31T04:00-05", Date.UTC(2030, 0, 31, 9)],
  ["2030-01-31T09:00", /needs a zone/],
  ["2030-01-31", /expected a time/],
  ["01/02/2030 09:00Z", /expected a time/],
  ["2030-02-30T09:00Z", /no such date/],
  ["2030-01-31T25:00Z", /no such date/],
])("the time %s", (text, expected) => {
  if (typeof expected === "number") expect(parseTime(text)).toBe(expected);
  else expect(() => parseTime(text)).toThrow(expected);
});
