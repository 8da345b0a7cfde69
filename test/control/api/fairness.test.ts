import { create } from "@bufbuild/protobuf";
import { expect, onTestFinished, test, vi } from "vitest";
import { WRITE_RATES } from "../../../src/control/rules/access/write-limiter.js";
import { ClaimDomainRequestSchema, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { ErrorInfoSchema } from "../../../src/gen/google/rpc/status_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

// It stands still, so that no bucket refills during a test.
let now = Date.now();
const world = suiteTenants(["--audit-keep", "0s"], { inProcess: true, clock: () => now });
const authority = () => world.server.parts.authority;
const callerOf = ({ id }) => ({ kind: "account", accountId: id, keyId: "", signedIn: true });

/** Holds the write lock until the returned function is called. */
async function lockWrites() {
  let unlock;
  await new Promise((locked) =>
    authority().store.write(
      () =>
        new Promise((resolve) => {
          unlock = resolve;
          locked();
        }),
    ),
  );
  onTestFinished(() => unlock());
  return unlock;
}

/** Writes that act in an organization and store nothing. */
async function flood(person, organization, count) {
  for (let n = 0; n < count; n++)
    await authority().write(callerOf(person), { action: "domain.claim" }, async (tx) =>
      tx.actIn(organization),
    );
}

test("no dry run waits for the write lock", async () => {
  const { owner, domain, connector } = await world.tenant();
  const other = await world.tenant();
  now += 3_600_000;
  const dryRun = true;
  const outcomes = () =>
    Promise.all(
      [
        owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), dryRun }),
        owner.applyPolicies({ entries: [policy(domain, "BLOCK_ALL")], dryRun }),
        owner.updateConnector({ name: connector, issuerUrl: "https://new.example", dryRun }),
        world.staff.transferDomain({ domain, organization: other.organization, reason: "sold", dryRun }),
        world.staff.upsertAccounts({ accounts: [{ id: "new" }], dryRun }),
        world.staff.pruneAuditEntries({ throughId: 1n, reason: "retention", dryRun }),
      ].map(outcomeOf),
    );
  expect(await outcomes()).toEqual(Array(6).fill("OK"));
  await lockWrites();
  expect(await outcomes()).toEqual(Array(6).fill("OK"));
});

test.each([
  [
    "of others' names",
    ({ domain }) => ({ entries: [policy(domain, "BLOCK_ALL"), policy("bücher.example", "BLOCK_ALL")] }),
    "NOT_FOUND",
  ],
  ["with a bad name", () => ({ entries: [policy("bü cher.example", "BLOCK_ALL")] }), "INVALID_ARGUMENT"],
  [
    "with an old plan",
    ({ domain }) => ({ entries: [policy(domain, "BLOCK_ALL")], expectedPlan: "old" }),
    "REVISION_CONFLICT",
  ],
])(
  "a list %s is refused before the write lock is taken, and only audited under it",
  async (_, requestOf, reason) => {
    const tenant = await world.tenant();
    const write = vi.spyOn(authority(), "write");
    onTestFinished(() => write.mockRestore());
    expect(await outcomeOf(tenant.owner.applyPolicies(requestOf(tenant)))).toBe(reason);
    expect(write).not.toHaveBeenCalled();
    expect((await world.staff.listAuditEntries({})).entries[0]).toMatchObject({
      action: "policy.apply",
      refusal: reason,
    });
  },
);

test("a plan is made again if the record changed before the lock was had", async () => {
  const { owner, domain, organization } = await world.tenant();
  const unlock = await lockWrites();
  const write = vi.spyOn(authority(), "write");
  onTestFinished(() => write.mockRestore());
  const released = world.staff.releaseDomain({ domain, organization, reason: "gone" });
  await expect.poll(() => write.mock.calls.length).toBe(1);
  const applied = outcomeOf(owner.applyPolicies({ entries: [policy(domain, "BLOCK_ALL")] }));
  await expect.poll(() => write.mock.calls.length).toBe(2);
  unlock();
  await released;
  expect(await applied).toBe("NOT_FOUND");
});

test("a write waits behind one call of a caller who has sent many", async () => {
  const [hog, other] = [await world.tenant(), await world.tenant()];
  const unlock = await lockWrites();
  const order = [];
  const claim = ({ owner, organization }, domain, name) =>
    world.server.parts.management
      .claimDomain(create(ClaimDomainRequestSchema, { organization, domain }), callerOf(owner))
      .catch(() => {})
      .then(() => order.push(name));
  const calls = [
    ...Array.from({ length: 20 }, () => claim(hog, "no domain", "hog")),
    claim(other, "fair.example", "other"),
  ];
  unlock();
  await Promise.all(calls);
  expect(order.indexOf("other")).toBeLessThanOrEqual(1);
});

test("an account past its rate is told how long to wait, and may still read and try", async () => {
  now += 3_600_000;
  const { owner, organization, domain } = await world.tenant();
  now += 3_600_000;
  await flood(owner, organization, WRITE_RATES.account.burst - 1);
  const claim = (name) => owner.claimDomain({ organization, domain: `${name}.${domain}` });
  await claim("last");
  const error = await claim("more").catch((refusal) => refusal);
  expect(error.findDetails(ErrorInfoSchema)).toMatchObject([
    { reason: "RATE_LIMITED", metadata: { retryAfterSeconds: "1" } },
  ]);
  expect(await outcomeOf(claim("other"))).toBe("RATE_LIMITED");
  expect((await world.staff.listAuditEntries({})).entries[0]).toMatchObject({
    refusal: "RATE_LIMITED",
    repeats: 1n,
  });
  expect(await outcomeOf(owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), dryRun: true }))).toBe("OK");
  now += 1000;
  expect([await outcomeOf(claim("more")), await outcomeOf(claim("too-many"))]).toEqual([
    "OK",
    "RATE_LIMITED",
  ]);
});

test("an account can revoke the key that used up its rate", async () => {
  const { owner, organization, domain } = await world.tenant();
  now += 3_600_000;
  const { key } = await owner.createAccessKey({ accountId: owner.id });
  await flood(owner, organization, WRITE_RATES.account.burst - 1);
  const block = () => outcomeOf(owner.setPolicy(policy(domain, "BLOCK_ALL")));
  expect(await block()).toBe("RATE_LIMITED");
  expect(await outcomeOf(owner.revokeAccessKey({ id: key.id }))).toBe("OK");
  now += 2000;
  expect(await block()).toBe("OK");
});

test("other members can use up an organization's rate, but never keep its owner from tightening or removing them", async () => {
  const { owner, organization, domain, connector } = await world.tenant();
  const admins = [await world.member(organization, Role.ADMIN), await world.member(organization, Role.ADMIN)];
  now += 3_600_000;
  for (const admin of admins) await flood(admin, organization, WRITE_RATES.organization.burst / 2);

  expect(await outcomeOf(owner.claimDomain({ organization, domain: `new.${domain}` }))).toBe("RATE_LIMITED");
  expect(await outcomeOf(owner.setPolicy(policy(domain, "SSO_ONLY", { connector })))).toBe("OK");
  expect(await outcomeOf(owner.updateConnector({ name: connector, issuerUrl: "https://new.example" }))).toBe(
    "OK",
  );
  expect(await outcomeOf(owner.applyPolicies({ entries: [policy(domain, "BLOCK_ALL")] }))).toBe("OK");
  expect(await outcomeOf(owner.removeMember({ organization, accountId: admins[0].id }))).toBe("OK");
  expect(await outcomeOf(owner.setPolicy(policy(domain, "ALLOW_ALL")))).toBe("RATE_LIMITED");
  expect(await outcomeOf(world.staff.unblockDomain({ domain, reason: "asked" }))).toBe("OK");
});
