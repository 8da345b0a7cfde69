import { timestampMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { takeDueLooks } from "../../../src/control/rules/domains/claim-watch.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });
const HOUR_MS = 3_600_000;
const stateOf = async ({ organization, domain }) => {
  const found = (await world.staff.getDomain({ organization, domain })).domain;
  return found.policy ? "verified" : found.autoVerifyEndTime ? "watched" : "left";
};

/** A tenant's second domain, claimed but not yet in DNS. */
async function claimed(domain = `${world.fresh("new")}.example`) {
  const t = await world.tenant();
  const { challenge, autoVerifyEndTime } = (await t.owner.claimDomain({ ...t, domain })).domain;
  const publish = () => world.dns.publish(challenge.name, challenge.value);
  return { ...t, first: t.domain, domain, challenge, autoVerifyEndTime, publish };
}

test("a claim is verified in its owner's name once the record appears, and the misses leave no trace", async () => {
  const t = await claimed();
  world.clock.advance(15_000);
  await expect.poll(() => world.dns.questions).toContain(t.challenge.name);
  expect(await stateOf(t)).toBe("watched");
  t.publish();
  await world.server.restart();
  world.clock.advance(15_000);
  await expect.poll(() => stateOf(t)).toBe("verified");
  expect((await t.owner.listAuditEntries({ domain: t.domain })).entries).toMatchObject([
    {
      action: "domain.verify",
      actor: `account:${t.owner.id}`,
      reason: expect.stringContaining("automatically"),
    },
    { action: "domain.claim" },
  ]);
});

test("nothing is verified for someone who could not do it by hand, or would be warned", async () => {
  const parent = await world.tenant();
  await parent.owner.setPolicy(policy(parent.domain, "BLOCK_ALL", { includeSubdomains: true }));
  const sso = await world.tenant();
  await sso.owner.setPolicy(policy(sso.domain, "SSO_ONLY", { connector: sso.connector }));
  const addAddress = (t, domain) => world.staff.updateAccount({ id: t.owner.id, addEmails: [`o@${domain}`] });
  const cases = {
    demoted: [
      await claimed(),
      (t) => world.staff.setMember({ ...t, accountId: t.owner.id, role: Role.ADMIN }),
    ],
    deleted: [await claimed(), (t) => world.staff.deleteAccount({ id: t.owner.id })],
    revoked: [await claimed(), (t) => world.staff.revokeAccessKey({ id: t.owner.keyId })],
    blocked: [await claimed(), (t) => addAddress(t, parent.domain)],
    escaping: [await claimed(`eu.${parent.domain}`), () => {}],
    heldElsewhere: [await claimed(sso.domain), () => {}],
    underSso: [await claimed(), (t) => addAddress(t, sso.domain)],
  };
  for (const [t, arrange] of Object.values(cases)) {
    expect(await stateOf(t)).toBe("watched");
    await arrange(t);
    t.publish();
  }
  world.clock.advance(HOUR_MS);
  for (const [name, [t]] of Object.entries(cases))
    await expect.poll(() => stateOf(t), { message: name }).toBe(name === "underSso" ? "verified" : "left");
  const [t] = cases.escaping;
  expect((await t.owner.verifyDomain(t)).warnings).toMatchObject([{ code: "ESCAPES_PARENT" }]);
});

test("the looks thin out to one an hour and end after 72, and claiming again restarts them with the same record", async () => {
  const t = await claimed();
  const endsAt = timestampMs(t.autoVerifyEndTime);
  const times = [];
  await world.server.parts.authority.store.write(async (records) => {
    for (let watch = await records.claimWatches.find(t, 0); watch.due_at < endsAt; ) {
      times.push(watch.due_at - watch.started_at);
      await takeDueLooks({ ...records, now: watch.due_at }, 100);
      watch = await records.claimWatches.find(t, 0);
    }
  });
  expect(times.slice(0, 3)).toEqual([15_000, 30_000, 45_000]);
  expect(times.at(-1) - times.at(-2)).toBe(HOUR_MS);
  expect(Math.ceil(times.at(-1) / HOUR_MS)).toBe(72);
  expect(times.length).toBeLessThan(110);

  world.clock.advance(72 * HOUR_MS);
  t.publish();
  expect(await stateOf(t)).toBe("left");
  const again = await world.platform.cli(["domain", "claim", t.domain, "--organization", t.organization]);
  expect(again.stdout).toContain(t.challenge.value);
  expect(again.stdout).toContain("looks for the record by itself");
  world.clock.advance(15_000);
  await expect.poll(() => stateOf(t)).toBe("verified");
});
