import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { fromBinary } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { Database } from "../../../src/base/sqlite.js";
import { parseSigningKey } from "../../../src/feed/keys.js";
import { MemoryFeed } from "../../../src/feed/memory-feed.js";
import { RedisFeed } from "../../../src/feed/redis-feed.js";
import { parseRedisUrl } from "../../../src/feed/redis-url.js";
import { TrustedKeys } from "../../../src/feed/trusted-keys.js";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { SidecarReportSchema } from "../../../src/gen/domaingate/v1/feed_pb.js";
import { allowAll } from "../../../src/policy/policy.js";
import { PolicySource } from "../../../src/sidecar/follow/policy-source.js";
import { ReplicaReader } from "../../../src/sidecar/replica/reader.js";
import { stateReader, stateWriter } from "../../../src/sidecar/replica/schema.js";
import { testSandbox } from "../../support/fixtures.js";
import { ROOT, until } from "../../support/processes.js";
import { reaches } from "../../support/replication.js";
import { decisions } from "../../support/sandbox.js";
import { blocked, SignedFeed, sso } from "../../support/signed-feed.js";

const stored = (name) => readFileSync(join(ROOT, "test/fixtures", name));
const facts = JSON.parse(stored("format-1/facts.json"));
const ISSUER = "https://id.sso.example";

/** A data directory with the format-1 replica, and a feed that goes on from its revision. */
function oldReplica(sandbox, feed) {
  const directory = sandbox.directory();
  writeFileSync(join(directory, "replica.db"), gunzipSync(stored("format-1/replica.db.gz")));
  const record = new Database(sandbox.file("record.db", gunzipSync(stored("format-1/backup.db.gz"))));
  const key = parseSigningKey(record.prepare("SELECT signing_key FROM state").pluck().get());
  record.close();
  return { directory, key, signed: new SignedFeed(feed, key, Number(facts.revision)) };
}

/** Follows in this process, with a feed whose chunks are held back until `release`. */
async function upgrading() {
  const sandbox = testSandbox();
  const feed = new MemoryFeed();
  const { directory, key, signed } = oldReplica(sandbox, feed);
  await signed.snapshot([blocked("blocked.example"), sso("sso.example")]);
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  const readChunk = feed.readChunk.bind(feed);
  feed.readChunk = (digest) => held.then(() => readChunk(digest));

  const lines = [];
  const write = (...parts) => lines.push(JSON.stringify(parts));
  const options = { directory, keys: new TrustedKeys([key]), staleAfterMs: 30_000 };
  const { replica, follower } = new PolicySource(options, feed, () => {}, { info: write, error: write });
  await replica.open();
  const served = [];
  const watch = setInterval(() => served.push(replica.revision), 1);
  sandbox.defer(async () => {
    clearInterval(watch);
    release();
    await follower.stop();
    await replica.close();
  });
  follower.start();
  const logged = (text) => until(text, () => lines.join().includes(text));
  await logged("upgrading the replica from a snapshot");
  const expectForwardOnly = () => {
    expect(served[0]).toBeGreaterThanOrEqual(Number(facts.revision));
    expect(served).toEqual(served.toSorted((a, b) => a - b));
  };
  const at = (revision) => until(`revision ${revision}`, () => replica.revision === revision);
  return { directory, feed, signed, replica, follower, release, logged, at, expectForwardOnly };
}

test("a stored format-2 replica opens with its issuers", () => {
  const reader = new ReplicaReader(
    testSandbox().file("replica.db", gunzipSync(stored("replica-2/replica.db.gz"))),
  );
  const { revision, publicKey } = JSON.parse(stored("replica-2/facts.json"));
  expect(reader.state).toEqual({ revision: Number(revision), publicKey });
  for (const policy of [
    { ...sso("bare.example"), connector: "saml" },
    { ...blocked("blocked.example"), includeSubdomains: true },
    allowAll("open.blocked.example"),
    sso("sso.example", ISSUER),
    { ...sso("trial.example", "https://id.trial.example/tenant"), reportOnly: true },
  ]) {
    expect(reader.lookup(policy.domain)).toEqual(policy);
  }
  expect(reader.outdated).toBe(true);
  expect(reader.lookup("released.example")).toBeUndefined();
  reader.close();
});

test("a format-1 replica takes changes while its successor is built, and the successor has their issuers", async () => {
  const { directory, signed, replica, release, at, expectForwardOnly } = await upgrading();
  await at(await signed.change([sso("sso.example", ISSUER), blocked("during.example")]));
  expect(replica.lookup("during.example")).toEqual(blocked("during.example"));
  expect(replica.lookup("sso.example")).toEqual(sso("sso.example"));
  expect(replica.holdsIssuers).toBe(false);

  release();
  const racing = [];
  await until("the upgrade", async () => {
    racing.push(sso(`t${racing.length}.example`, ISSUER));
    await signed.change(racing.slice(-1));
    return replica.holdsIssuers;
  });
  // Both rewrite the row before theirs, which must keep its issuer.
  await signed.change([blocked("sso.example.com")]);
  await at(await signed.change([], ["sso.example.com"]));
  for (const policy of [sso("sso.example", ISSUER), blocked("during.example"), ...racing])
    expect(replica.lookup(policy.domain)).toEqual(policy);
  await at(await signed.change([sso("sso.example")]));
  expect(replica.lookup("sso.example")).toEqual(sso("sso.example"));
  expectForwardOnly();
  expect(readdirSync(directory).filter((name) => /next|damaged/.test(name))).toEqual([]);
});

test("a replica that an earlier release has written since is built again, and gives no name from before", async () => {
  const { directory, signed, replica, follower, release, logged, at } = await upgrading();
  release();
  await logged("upgraded the replica");
  const named = (connectorDisplayName) => ({ ...sso("sso.example"), connectorDisplayName });
  for (const name of ["First", undefined, "Second"]) {
    await at(await signed.change([named(name)]));
    expect(replica.lookup("sso.example")).toEqual(named(name));
  }
  expect(replica.outdated).toBe(false);
  await follower.stop();

  const path = join(directory, "replica.db");
  const db = new Database(path);
  stateWriter(db)({ ...stateReader(db)(), revision: replica.revision + 1 });
  db.close();
  const reader = new ReplicaReader(path);
  expect([reader.outdated, reader.lookup("sso.example")]).toEqual([true, sso("sso.example")]);
  reader.close();
});

test("a successor that the stream cannot bring to the served revision is dropped, and the next one is taken", async () => {
  const { feed, signed, replica, release, logged, at, expectForwardOnly } = await upgrading();
  await at(await signed.change([blocked("during.example")]));
  await feed.writeChanges([], await feed.readHead(), "replace");
  release();
  await logged("do not lead to revision");
  expect(replica.holdsIssuers).toBe(false);
  expect(replica.lookup("during.example")).toBeDefined();

  await signed.snapshot([blocked("during.example"), sso("sso.example", ISSUER)]);
  await logged("upgraded the replica");
  expect(replica.lookup("sso.example").issuer).toBe(ISSUER);
  expectForwardOnly();
});

test("a gap in the stream during an upgrade is closed from the newer snapshot", async () => {
  const { signed, replica, follower, release, at, expectForwardOnly } = await upgrading();
  signed.revision += 5;
  await signed.snapshot([blocked("after.example"), sso("sso.example", ISSUER)]);
  const revision = await signed.change([]);
  release();
  await at(revision);
  expect(replica.lookup("sso.example").issuer).toBe(ISSUER);
  expect(follower.resyncs).toBe(1);
  expectForwardOnly();
});

test("a stop during an upgrade leaves the old replica, and no other", async () => {
  const { directory, replica, follower, release } = await upgrading();
  const next = join(directory, "replica.next.db");
  await until("the build to begin", () => existsSync(next));
  const stopped = follower.stop();
  release();
  await stopped;
  expect(existsSync(next)).toBe(false);
  expect(replica.lookup("blocked.example")).toBeDefined();
});

test("a sidecar reports that it checks issuers once it does, and not before", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const feed = new RedisFeed(parseRedisUrl(redis.url), "domaingate:", console);
  sandbox.defer(() => feed.close());
  const { directory, signed } = oldReplica(sandbox, feed);
  const args = ["--redis-url", redis.url, "--public-key", facts.publicKey, "--sidecar-id", "one"];
  const sidecar = await sandbox.server("sidecar", directory, args).start();
  const report = async () => {
    const bytes = (await feed.readReports()).get("one");
    return bytes && fromBinary(SidecarReportSchema, bytes);
  };
  const signIn = (issuer) =>
    decisions(sidecar).evaluate({
      verifiedEmails: ["u@sso.example"],
      method: LoginMethod.FEDERATION,
      connector: "okta",
      issuer,
    });

  await reaches(sidecar, await signed.change([sso("sso.example", ISSUER)]));
  await expect.poll(report).toMatchObject({ revision: BigInt(signed.revision), checksIssuers: false });
  await signed.snapshot([sso("sso.example", ISSUER)]);
  await expect.poll(report).toMatchObject({ checksIssuers: true });
  await redis.process.stop();
  await sidecar.restart("SIGKILL");
  expect(await signIn(ISSUER)).toMatchObject({ reason: "" });
  expect(await signIn("https://other.example")).toMatchObject({
    reason: "EmailDomainRequiresSso",
    requiredIssuer: ISSUER,
  });
});
