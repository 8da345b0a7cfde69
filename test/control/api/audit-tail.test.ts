import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Process, QUICK_CLI } from "../../support/processes.js";
import { outcomeOf } from "../../support/rpc.js";
import { suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--audit-keep", "1h"], { inProcess: true });
const add = async (...ids) => world.staff.upsertAccounts({ accounts: ids.map((id) => ({ id })) });
const targets = (stdout) =>
  stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line).target);
const tail = (request) => world.staff.tailAuditEntries(request);

function follow(args, env) {
  const follower = new Process(process.execPath, [QUICK_CLI, "audit", "--follow", "--json", ...args], {
    env,
  });
  world.sandbox.defer(() => follower.stop());
  return follower;
}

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
  const follower = follow(["--cursor-file", file], env);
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

test("--follow outlasts a proxy's faults and a change of key, and ends when its key is refused", async () => {
  const { sandbox, staff, server } = world;
  const faults = [];
  const proxy = createServer((incoming, response) => {
    const fault = faults.shift();
    if (fault === "reset") return incoming.socket.destroy();
    if (fault) return response.writeHead(fault).end("<h1>No upstream</h1>");
    const { method, headers, url } = incoming;
    incoming.pipe(
      request(`http://${server.http}${url}`, { method, headers, agent: false }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => proxy.close());
  const [first, second] = [
    await staff.createAccessKey({ staff: true }),
    await staff.createAccessKey({ staff: true }),
  ];
  const keyFile = sandbox.file("key", first.secret);
  const follower = follow(
    ["--token-file", keyFile, "--cursor-file", sandbox.file("proxied", (await tail({})).cursor)],
    {
      DOMAINGATE_URL: `http://127.0.0.1:${proxy.address().port}`,
    },
  );
  await add("before");
  await follower.line(/"before"/);

  faults.push(404, 500, "reset");
  writeFileSync(keyFile, second.secret);
  await staff.revokeAccessKey({ id: first.key.id });
  await add("after");
  await follower.line(/"after"/);
  await expect.poll(() => faults).toEqual([]);
  await expect.poll(() => follower.stderr).toMatch(/trying until it does.*\n.*answers again/);

  await staff.revokeAccessKey({ id: second.key.id });
  await expect.poll(() => follower.stderr).toMatch(/"UNAUTHENTICATED".*this access key was revoked/);
});

test("a dry run of prune-audit is refused where the real one is", async () => {
  const archive = join(world.sandbox.root, "archive.jsonl");
  const prune = (...flags) =>
    world.platform.cli([
      "prune-audit",
      "--before",
      "2999-01-01T00:00Z",
      "--archive",
      archive,
      "--reason",
      "r",
      ...flags,
    ]);
  const dry = await prune("--dry-run");
  expect(dry).toMatchObject({ code: 1, stderr: expect.stringContaining("--audit-keep") });
  expect((await prune()).code).toBe(1);
  world.clock.advance(3_600_001);
  expect(await prune("--dry-run")).toMatchObject({ code: 0, stdout: expect.stringContaining("Would prune") });
  expect(existsSync(archive)).toBe(false);
  writeFileSync(archive, "");
  expect(await prune("--dry-run")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("exists already"),
  });
});

test("pruning past a cursor is an error, and pruning up to it is not, whatever its filter", async () => {
  const behind = await tail({});
  await add("unread");
  const quiet = await tail({ domain: "quiet.example" });
  const { entries, cursor } = await tail({ cursor: behind.cursor });
  world.clock.advance(3_600_001);
  await world.staff.pruneAuditEntries({ throughId: entries[0].id, reason: "retention" });
  expect(await outcomeOf(tail({ cursor: behind.cursor }))).toBe("REVISION_CONFLICT");
  expect(await outcomeOf(tail({ domain: "quiet.example", cursor: quiet.cursor }))).toBe("OK");
  expect(await tail({ cursor })).toMatchObject({ rewound: false, entries: [{ action: "audit.prune" }] });
});
