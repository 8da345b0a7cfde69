import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI, freePort, Process } from "../../support/processes.js";
import { outcomeOf } from "../../support/rpc.js";
import { suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--audit-keep", "0s", "--http-listen", `127.0.0.1:${await freePort()}`]);
const add = async (...ids) => world.staff.upsertAccounts({ accounts: ids.map((id) => ({ id })) });
const targets = (stdout) =>
  stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line).target);
const tail = (request) => world.staff.tailAuditEntries(request);

test("--since and --cursor-file give each entry once, in order", async () => {
  await add("early");
  const since = new Date(Date.now() + 1).toISOString();
  await expect.poll(() => new Date().toISOString() > since).toBe(true);
  await add("a", "b", "c");
  const args = ["audit", "--jsonl", "--since", since, "--cursor-file", join(world.sandbox.root, "cursor")];
  expect(targets((await world.platform.cli([...args, "--limit", "2"])).stdout)).toEqual(["a", "b"]);
  await add("d");
  expect(targets((await world.platform.cli(args)).stdout)).toEqual(["c", "d"]);
  expect(await outcomeOf(tail({ cursor: "junk" }))).toBe("INVALID_ARGUMENT");
});

test("--follow outlasts a restore, and misses none of the entries whose ids are given out again", async () => {
  const { platform, sandbox } = world;
  const backup = join(sandbox.root, "backup.db");
  expect((await platform.onRecord("backup", backup)).code).toBe(0);
  await add("lost1", "lost2");
  const file = sandbox.file("follow", (await tail({})).cursor);
  const env = { DOMAINGATE_URL: `http://${platform.control.http}`, DOMAINGATE_TOKEN: platform.staffKey };
  const follower = new Process(
    process.execPath,
    [CLI, "audit", "--follow", "--json", "--cursor-file", file],
    { env },
  );
  sandbox.defer(() => follower.stop());
  await add("lost3");
  await follower.line(/lost3/);
  const { cursor } = await tail({});
  await expect.poll(() => readFileSync(file, "utf8").trim()).toBe(cursor);

  await platform.control.process.stop("SIGTERM");
  expect((await platform.onRecord("restore", backup)).stderr).toBe("");
  await platform.control.start();
  await add("n1", "n2", "n3", "n4");
  await follower.line(/"n4"/);
  expect(targets(follower.stdout).slice(-4)).toEqual(["n1", "n2", "n3", "n4"]);
  expect(follower.stdout).toContain("record.restore");
  expect(follower.stderr).toContain("gone back");
  await follower.stop();
  const again = await tail({ cursor });
  expect([again.rewound, ...again.entries.slice(-4).map(({ target }) => target)]).toEqual([
    true,
    "n1",
    "n2",
    "n3",
    "n4",
  ]);
});

test("pruning past a cursor is an error, and pruning up to it is not, whatever its filter", async () => {
  const behind = await tail({});
  await add("unread");
  const quiet = await tail({ domain: "quiet.example" });
  const { entries, cursor } = await tail({ cursor: behind.cursor });
  await world.staff.pruneAuditEntries({ throughId: entries[0].id, reason: "retention" });
  expect(await outcomeOf(tail({ cursor: behind.cursor }))).toBe("REVISION_CONFLICT");
  expect(await outcomeOf(tail({ domain: "quiet.example", cursor: quiet.cursor }))).toBe("OK");
  expect(await tail({ cursor })).toMatchObject({ rewound: false, entries: [{ action: "audit.prune" }] });
});
