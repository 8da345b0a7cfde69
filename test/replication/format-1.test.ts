import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Progress } from "../../src/sidecar/replica/progress.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate, ROOT } from "../support/processes.js";
import { BLOCKED, block, login } from "../support/replication.js";
import { Platform } from "../support/sandbox.js";

const stored = (name) => readFileSync(join(ROOT, "test/fixtures/format-1", name));
const facts = JSON.parse(stored("facts.json"));

const ANSWERS = {
  "blocked.example": { reason: BLOCKED },
  "mail.blocked.example": { reason: BLOCKED },
  "open.blocked.example": { reason: "", policies: [] },
  "sso.example": { reason: "EmailDomainRequiresSso", requiredConnector: "okta" },
  "mail.sso.example": { reason: "", policies: [] },
  "trial.example": { reason: "", reportOnlyReason: BLOCKED },
  "released.example": { reason: "", policies: [] },
};

function startSidecar(sandbox, redis, directory = sandbox.directory()) {
  return sandbox
    .server("sidecar", directory, ["--redis-url", redis.url, "--public-key", facts.publicKey])
    .start();
}

async function expectWhole(sidecar, revision = facts.revision) {
  await sidecar.ready();
  for (const [domain, answer] of Object.entries(ANSWERS)) {
    expect(await login(sidecar, domain), domain).toMatchObject({ ...answer, revision: BigInt(revision) });
  }
}

test("a format-1 replica answers without a feed", async () => {
  const sandbox = testSandbox();
  const directory = sandbox.directory();
  writeFileSync(join(directory, "replica.db"), gunzipSync(stored("replica.db.gz")));
  await expectWhole(await startSidecar(sandbox, await sandbox.redis(), directory));
});

test("a format-1 progress.json still says how far its sidecar had come", () => {
  const sandbox = testSandbox();
  sandbox.file("progress.json", stored("progress.json"));
  const { revision, head } = new Progress(sandbox.root, [facts.publicKey]);
  expect(revision).toBe(Number(facts.revision));
  expect(head.length).toBeGreaterThan(64);
});

test("a format-1 feed fills a new sidecar", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  for (const command of JSON.parse(stored("feed.json"))) {
    await redis.call(...command.slice(0, -1), Buffer.from(command.at(-1), "base64"));
  }
  await expectWhole(await startSidecar(sandbox, redis));
});

test("a format-1 backup restores with its policies, keys and audit log, and takes changes", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const directory = sandbox.directory();
  const backup = sandbox.file("backup.db", gunzipSync(stored("backup.db.gz")));
  const restored = JSON.parse(
    (await domaingate(["restore", backup, "--data-dir", directory, "--json"])).stdout,
  );
  expect(restored).toMatchObject({ fromRevision: facts.revision, publicKey: facts.publicKey });

  const control = await sandbox.server("control", directory, ["--redis-url", redis.url]).start();
  const platform = new Platform(sandbox, control, redis.url, facts.publicKey, facts.staffKey);
  await expectWhole(await platform.sidecar(), restored.revision);
  const { entries } = await platform.staff.listAuditEntries({ domain: "released.example" });
  expect(entries.map(({ action }) => action).sort()).toEqual(["domain.release", "policy.import"]);
  expect(await block(platform, "new.example", 60)).toMatchObject({ complete: true });
});

test("a damaged progress.json counts as missing, not as a revision that can never be reached", () => {
  const sandbox = testSandbox();
  sandbox.file("progress.json", stored("progress.json").toString().replace('"revision":1', '"revision":3'));
  expect(new Progress(sandbox.root, [facts.publicKey]).revision).toBe(0);
});
