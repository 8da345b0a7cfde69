import { readFileSync } from "node:fs";
import { create } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { PolicyEntrySchema, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { testSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--audit-keep", "0s"], { inProcess: true });
const entriesBy = async ({ id }) =>
  (await world.staff.listAuditEntries({ pageSize: 1000 })).entries.filter(
    ({ actor }) => actor === `account:${id}`,
  );
const numbers = (count) =>
  `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count}) SELECT`;

test("a repeated refusal is one entry with a count, and an account has a hundred different ones an hour", async () => {
  const person = await world.person();
  const attempt = (name) => outcomeOf(person.createOrganization({ name }));
  for (let i = 0; i < 3; i++) await attempt("same");
  expect(await entriesBy(person)).toMatchObject([{ refusal: "PERMISSION_DENIED", repeats: 2n }]);

  const outcomes = [];
  for (let i = 0; i < 102; i++) outcomes.push(await attempt(`other${i}`));
  expect(outcomes).toEqual([...Array(99).fill("PERMISSION_DENIED"), ...Array(3).fill("TOO_MANY_ATTEMPTS")]);
  const entries = await entriesBy(person);
  expect([entries.length, entries[0]]).toMatchObject([101, { action: "audit.overflow", repeats: 2n }]);
  expect(await outcomeOf(person.createAccessKey({}))).toBe("OK");
});

test("text that a database cannot hold is refused like any other, and its attempt is audited", async () => {
  const person = await world.person();
  const cut = `${"x".repeat(254)}😀`;
  for (const name of ["a\0b", cut])
    expect(await outcomeOf(person.deleteConnector({ name }))).toMatch(/^(NOT_FOUND|INVALID_ARGUMENT)$/);
  expect(await entriesBy(person)).toHaveLength(2);
  const pageToken = Buffer.from("[1.5e300]").toString("base64url");
  expect(await outcomeOf(world.staff.listAuditEntries({ pageToken }))).toBe("INVALID_ARGUMENT");
});

test("an upload keeps no field that it does not know, and its size is each caller's own affair", async () => {
  const [hog, other] = [await world.tenant(), await world.tenant()];
  const padded = create(PolicyEntrySchema, policy(other.domain, "BLOCK_ALL"));
  padded.$unknown = [
    { no: 99, wireType: 2, data: Buffer.concat([Buffer.from([0xa0, 0x8d, 0x06]), Buffer.alloc(100_000)]) },
  ];
  const { uploadId } = await other.owner.uploadPolicies({ entries: [padded] });
  const [{ size }] = await world.platform.sql(
    `SELECT length(content) AS size FROM upload_parts WHERE upload_id = '${uploadId}'`,
  );
  expect(size).toBeLessThan(100);

  const full = await hog.owner.uploadPolicies({ entries: [policy(hog.domain, "BLOCK_ALL")] });
  await world.platform.sql(`UPDATE uploads SET bytes = ${64 * 2 ** 20} WHERE id = '${full.uploadId}'`);
  await expect(
    hog.owner.uploadPolicies({ ...full, offset: 1, entries: [policy("b.example", "BLOCK_ALL")] }),
  ).rejects.toThrow("at most 64 MiB");
  expect((await other.owner.applyPolicies({ uploadId })).updated).toBe(1);
});

test("an organization has at most 1,000 connectors and 1,000 members", async () => {
  const { organization, owner } = await world.tenant();
  const sql = (text) => world.platform.sql(text);
  await sql(
    `INSERT INTO connectors (name, organization, display_name, issuer_url) ${numbers(998)} 'many' || i, '${organization}', '', '' FROM n`,
  );
  await sql(`INSERT INTO accounts ${numbers(1000)} 'many' || i, '' FROM n`);
  await sql(
    `INSERT INTO members (organization, account_id, role) ${numbers(998)} '${organization}', 'many' || i, 'VIEWER' FROM n`,
  );
  const connector = () =>
    outcomeOf(owner.createConnector({ organization, issuerUrl: "https://idp.example" }));
  const member = (accountId, role = Role.VIEWER) =>
    outcomeOf(owner.setMember({ organization, accountId, role }));
  expect([await connector(), await connector()]).toEqual(["OK", "LIMIT_EXCEEDED"]);
  expect([await member("many999"), await member("many1000"), await member("many1", Role.ADMIN)]).toEqual([
    "OK",
    "LIMIT_EXCEEDED",
    "OK",
  ]);
});

test("an account has at most 100 usable keys, and revoked ones do not pile up", async () => {
  const person = await world.person();
  const keys = await Promise.all(Array.from({ length: 99 }, () => person.createAccessKey({})));
  expect(await outcomeOf(person.createAccessKey({}))).toBe("LIMIT_EXCEEDED");
  await world.platform.sql(
    `UPDATE access_keys SET revoked_at = 1 WHERE account_id = '${person.id}' AND id != '${person.keyId}'`,
  );
  for (let i = 0; i < 5; i++) await person.revokeAccessKey((await person.createAccessKey({})).key);
  const kept = (await person.listAccessKeys({ pageSize: 1000 })).keys;
  expect([keys.length, kept.length]).toEqual([99, 102]);
});

test("staff archive and prune old entries, and the entry that says so stays for good", async () => {
  await world.tenant();
  const { revision } = await world.staff.listDomains({});
  const all = async () => (await world.staff.listAuditEntries({ pageSize: 1000, oldestFirst: true })).entries;
  const before = await all();
  const archive = `${world.sandbox.directory()}/audit.jsonl`;
  const prune = (file) =>
    world.platform.cli([
      "prune-audit",
      "--before",
      "2999-01-01T00:00Z",
      "--archive",
      file,
      "--reason",
      "retention",
    ]);
  expect((await prune(archive)).stdout).toContain(`Archived ${before.length} entries`);
  const lines = readFileSync(archive, "utf8").trimEnd().split("\n");
  expect(lines.map((line) => BigInt(JSON.parse(line).id))).toEqual(before.map(({ id }) => id));
  const record = { id: before.at(-1).id + 1n, action: "audit.prune", reason: "retention" };
  expect(await all()).toMatchObject([record]);
  expect(await outcomeOf(world.staff.listDomainChanges({ afterRevision: revision - 1n }))).toBe("OK");

  await world.person();
  expect((await prune(archive)).code).toBe(2);
  await prune(`${archive}2`);
  expect(await all()).toMatchObject([record, { action: "audit.prune" }]);
});

test("entries younger than --audit-keep cannot be pruned", async () => {
  const sandbox = testSandbox();
  const platform = await localPlatform(sandbox, (await sandbox.redis()).url);
  await platform.apply([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  await expect(platform.staff.pruneAuditEntries({ throughId: 1n, reason: "hiding" })).rejects.toThrow(
    "are protected from pruning",
  );
});
