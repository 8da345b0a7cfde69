import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--snapshot-every", "1"], { inProcess: true });
const DAY_MS = 86_400_000;
const count = async (table) => Number((await world.platform.sql(`SELECT count(*) AS n FROM ${table}`))[0].n);
const counts = async (tables) =>
  Object.fromEntries(await Promise.all(tables.map(async (table) => [table, await count(table)])));

/** A control plane sweeps when it starts. */
async function sweepAfter(ms) {
  world.clock.advance(ms);
  await world.server.restart();
  await expect.poll(async () => (await world.server.get("/metrics")).body).toContain('{table="revisions"}');
}

test("whatever has expired is deleted although nothing of its kind follows, and nothing before its time", async () => {
  const { owner, organization, domain } = await world.tenant();
  await owner.uploadPolicies({ entries: [policy(domain, "BLOCK_ALL")] });
  await owner.setPolicy({ ...policy(domain, "BLOCK_ALL"), requestId: "once" });
  await owner.createInvitation({ organization, email: "new@elsewhere.example", role: Role.VIEWER });
  await world.staff.createPortalLink({ accountId: owner.id });
  const tables = ["uploads", "upload_parts", "sign_ins", "claim_watches", "requests", "invitations"];
  await sweepAfter(0);
  expect(Object.values(await counts(tables))).toEqual([1, 1, 1, 1, 1, 1]);
  await sweepAfter(4 * DAY_MS);
  expect(Object.values(await counts(tables))).toEqual([0, 0, 0, 0, 1, 1]);

  // Once a snapshot has replaced the old changes, nothing needs their revisions.
  await expect
    .poll(
      async () => {
        await owner.setPolicy(
          policy(domain, "ALLOW_ALL", { includeSubdomains: (await count("revisions")) % 2 === 0 }),
        );
        return (await count("revisions")) - (await count("outbox"));
      },
      { interval: 250 },
    )
    .toBeGreaterThan(2);
  const [revisions, history] = [await count("revisions"), await count("policy_history")];
  await sweepAfter(91 * DAY_MS);
  expect(Object.values(await counts(tables))).toEqual([0, 0, 0, 0, 0, 0]);
  expect(await count("revisions")).toBeLessThan(revisions);
  expect(await count("policy_history")).toBe(history);
  expect((await world.server.get("/metrics")).body).toContain(
    'domaingate_swept_rows_total{table="requests"} 1',
  );
  expect((await owner.setPolicy(policy(domain, "BLOCK_ALL"))).rollout.published).toBe(true);
});

test("a schedule that cannot be enforced shows how late it is", async () => {
  const { owner, domain } = await world.tenant();
  const overdue = () => world.server.metric("domaingate_schedule_overdue_seconds");
  await owner.setPolicy({
    ...policy(domain, "BLOCK_ALL"),
    enforceTime: timestampFromMs(world.clock.now() + DAY_MS),
  });
  expect(await overdue()).toBe(0);
  await world.platform.sql("UPDATE state SET foreign_revision = 1");
  world.clock.advance(DAY_MS + 600_000);
  await expect.poll(overdue).toBeGreaterThanOrEqual(600);
  await world.platform.sql("UPDATE state SET foreign_revision = 0");
  await expect.poll(overdue).toBe(0);
  expect((await owner.getDomain({ domain })).domain.policy.reportOnly).toBe(false);
});
