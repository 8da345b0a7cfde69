import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { Backoff } from "../../src/base/backoff.js";
import { RedisFeed } from "../../src/feed/redis-feed.js";
import { RedisLink } from "../../src/feed/redis-link.js";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { testSandbox } from "../support/fixtures.js";
import { freePort, until } from "../support/processes.js";
import { clusterNode, formed } from "../support/redis-cluster.js";
import { startSentinel } from "../support/replication.js";

function linkTo(sandbox, url) {
  const link = new RedisLink(parseRedisUrl(url), "commands");
  sandbox.defer(() => link.close());
  return link;
}

const ping = (link) => link.use((client) => client.ping()).catch(({ message }) => message);

/** Time that passes only when told to, as far as back-off can see. */
function stillClock() {
  const clock = { now: 100_000 };
  const spy = vi.spyOn(performance, "now").mockImplementation(() => clock.now);
  onTestFinished(() => spy.mockRestore());
  return clock;
}

test("pauses double up to their limit, differ from each other, and start over after a success", async () => {
  const clock = stillClock();
  const backoff = new Backoff(100, 400);
  const attempt = vi.fn(() => Promise.reject(new Error("no")));
  const pauses = [];
  for (const limit of [100, 200, 400, 400]) {
    for (let use = 0; use < 2; use++) await expect(backoff.run(attempt)).rejects.toThrow("no");
    expect(backoff.remainingMs).toBeGreaterThanOrEqual(limit / 2);
    expect(backoff.remainingMs).toBeLessThanOrEqual(limit);
    pauses.push(backoff.remainingMs);
    clock.now += limit;
  }
  expect(attempt).toHaveBeenCalledTimes(4);
  expect(new Set(pauses).size).toBe(4);
  await backoff.run(async () => {});
  backoff.failed();
  expect(backoff.remainingMs).toBeLessThanOrEqual(100);
});

// A control plane and a sidecar have three links between them.
test.each([
  ["closes each connection", (socket) => socket.destroy()],
  ["refuses each command", (socket) => socket.on("data", () => socket.write("-NOAUTH no\r\n"))],
])(
  "a link to a server that %s connects at most 8 times in 5 s, and at least every 1.5 s",
  async (_, answer) => {
    const sandbox = testSandbox();
    const clock = stillClock();
    const times = [];
    const server = createServer((socket) => {
      times.push(clock.now);
      answer(socket.on("error", () => {}));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    sandbox.defer(() => server.close());
    const link = linkTo(sandbox, `redis://127.0.0.1:${server.address().port}`);
    const start = clock.now;
    for (; clock.now < start + 60_000; clock.now += 50) expect(await ping(link)).toMatch(/^Redis: \w/);
    expect(times.filter((time) => time <= start + 5000).length).toBeLessThanOrEqual(8);
    const pauses = [...times.slice(1), clock.now].map((time, index) => time - times[index]);
    expect(Math.max(...pauses)).toBeLessThanOrEqual(1500);
  },
);

test("every topology connects although each DNS look-up outlasts the connect deadline", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const sentinel = await startSentinel(sandbox, redis.port);
  const announce = "--cluster-announce-hostname node.test --cluster-preferred-endpoint-type hostname";
  const node = await clusterNode(sandbox, announce.split(" "));
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  const spy = vi.spyOn(dns.promises, "lookup").mockImplementation(async (host) => {
    if (host.endsWith(".test")) await sleep(3200);
    return [{ address: "127.0.0.1", family: 4 }];
  });
  onTestFinished(() => spy.mockRestore());
  const links = [
    `redis://redis.test:${redis.port}`,
    `redis+sentinel://sentinel.test:${sentinel.port}/main`,
    `redis+cluster://seed.test:${node.port}`,
  ].map((url) => linkTo(sandbox, url));
  await Promise.all(
    links.map(async (link) => {
      expect(await ping(link)).toContain("DNS");
      const three = (client) => Promise.all(["a", "b", "c"].map((key) => client.get(key)));
      await until("a connection", () => link.use(three).catch(() => false));
    }),
  );
});

test("a frozen Redis fails a command by its silence, and is used again once it wakes", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const link = linkTo(sandbox, redis.url);
  expect(await ping(link)).toBe("PONG");
  const pid = Number(/process_id:(\d+)/.exec(await redis.call("INFO", "server"))[1]);
  process.kill(pid, "SIGSTOP");
  expect(await ping(link).finally(() => process.kill(pid, "SIGCONT"))).toMatch(/Socket timeout.*1500ms/);
  await expect.poll(() => ping(link)).toBe("PONG");
});

test("a link leaves a master that still answers when a Sentinel announces another", async () => {
  const sandbox = testSandbox();
  const [master, next] = [await sandbox.redis(), await sandbox.redis()];
  const sentinel = await startSentinel(sandbox, master.port);
  const url = `redis+sentinel://127.0.0.1:${sentinel.port}`;
  expect(await ping(linkTo(sandbox, `${url}/other`))).toContain("knows no master named other");
  const link = linkTo(sandbox, `${url}/main`);
  const port = () => link.use(async (client) => client.stream.remotePort).catch(() => 0);
  expect(await port()).toBe(master.port);
  await until("the watch", async () => (await sentinel.call("CLIENT", "LIST")).includes("sub=1"));
  // How one Sentinel tells another of a failover that it has led.
  const hello = `127.0.0.1,${await freePort()},${"a".repeat(40)},9,main,127.0.0.1,${next.port},9`;
  await sentinel.call("PUBLISH", "__sentinel__:hello", hello);
  await expect.poll(port).toBe(next.port);
});

test("reports are read while their slot moves to a shard that the Cluster has gained, and afterwards", async () => {
  const sandbox = testSandbox();
  const [old, added] = [
    await clusterNode(sandbox, ["--cluster-announce-ip", "127.0.0.1"]),
    await clusterNode(sandbox),
  ];
  await old.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await formed(old);
  const [writer, during, after] = [0, 1, 2].map(() => {
    const feed = new RedisFeed(parseRedisUrl(`redis+cluster://127.0.0.1:${old.port}`), "d:", console);
    sandbox.defer(() => feed.close());
    return feed;
  });
  const ids = async (feed) => [...(await feed.readReports()).keys()].sort();
  for (const id of ["a", "b", "c"]) await old.call("SET", `d:{status}:${id}`, "report");
  for (const feed of [writer, during, after]) expect(await ids(feed)).toEqual(["a", "b", "c"]);

  await added.call("CLUSTER", "MEET", "127.0.0.1", old.port, old.bus);
  await formed(added);
  const slot = await old.call("CLUSTER", "KEYSLOT", "status");
  const [oldId, addedId] = [await old.call("CLUSTER", "MYID"), await added.call("CLUSTER", "MYID")];
  await until("the nodes to meet", async () => (await old.call("CLUSTER", "NODES")).includes(addedId));
  await added.call("CLUSTER", "SETSLOT", slot, "IMPORTING", oldId);
  await old.call("CLUSTER", "SETSLOT", slot, "MIGRATING", addedId);
  const move = (id) => old.call("MIGRATE", "127.0.0.1", added.port, `d:{status}:${id}`, 0, 5000);
  await move("a");
  await move("b");
  expect(await ids(during)).toEqual(["a", "b", "c"]);

  await move("c");
  for (const node of [added, old]) await node.call("CLUSTER", "SETSLOT", slot, "NODE", addedId);
  await writer.writeReport("d", Buffer.from("report"));
  for (const feed of [during, after]) expect(await ids(feed)).toEqual(["a", "b", "c", "d"]);
});
