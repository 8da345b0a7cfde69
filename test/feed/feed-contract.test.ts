import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { type Feed, streamAfter, toHex } from "../../src/feed/feed.js";
import { MemoryFeed } from "../../src/feed/memory-feed.js";
import { RedisFeed } from "../../src/feed/redis-feed.js";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { testSandbox } from "../support/fixtures.js";

/** Not valid UTF-8, so that any trip through a string would show. */
const bytes = (tag: number) => Buffer.from([0xff, 0, 0xfe, 13, 10, tag % 256]);
const change = (revision: number) => ({ revision, message: bytes(revision) });

async function redisFeed() {
  const sandbox = testSandbox();
  const feed = new RedisFeed(parseRedisUrl((await sandbox.redis()).url), "test:", pino({ enabled: false }));
  sandbox.defer(() => feed.close());
  return feed;
}

describe.each([
  ["MemoryFeed", async (): Promise<Feed> => new MemoryFeed()],
  ["RedisFeed", redisFeed],
])("%s", (_name, open) => {
  test("starts with nothing", async () => {
    const feed = await open();
    expect(await feed.inspect()).toEqual({ head: undefined, changeCount: 0, lastChange: undefined });
    for (const found of [feed.readHead(), feed.readSnapshot(), feed.readChunk(bytes(1))])
      expect(await found).toBeUndefined();
    expect(await feed.readChanges(0, 10)).toEqual([]);
    expect(await feed.listChunks()).toEqual([]);
    expect(await feed.readReports()).toEqual(new Map());
  });

  test("appends changes with their head, and reads them from after a revision", async () => {
    const feed = await open();
    await feed.writeChanges([change(10), change(11)], bytes(1), "append");
    await feed.writeChanges([change(30)], bytes(2), "append");
    await feed.writeChanges([], bytes(3), "append");
    expect(await feed.inspect()).toEqual({ head: bytes(3), changeCount: 3, lastChange: bytes(30) });
    expect(await feed.readHead()).toEqual(bytes(3));
    expect(await feed.readChanges(0, 2)).toEqual([change(10), change(11)]);
    expect(await feed.readChanges(10, 10)).toEqual([change(11), change(30)]);
    expect(await feed.readChanges(30, 10)).toEqual([]);
  });

  test("replaces the stream, also with older changes or none", async () => {
    const feed = await open();
    await feed.writeChanges([change(50)], bytes(1), "append");
    await feed.writeChanges([change(20)], bytes(2), "replace");
    expect(await feed.readChanges(0, 10)).toEqual([change(20)]);
    await feed.writeChanges([], bytes(3), "replace");
    expect(await feed.inspect()).toEqual({ head: bytes(3), changeCount: 0, lastChange: undefined });
  });

  test.each([199, 200, 401])("walks a stream of %i changes to its end", async (length) => {
    const feed = await open();
    const changes = Array.from({ length }, (_, index) => change(1_800_000_000_000 + index));
    await feed.writeChanges(changes, bytes(1), "append");
    const walked = [];
    for await (const entry of streamAfter(feed, 0)) walked.push(entry);
    expect(walked).toEqual(changes);
  });

  test("keeps the last snapshot, and chunks by digest", async () => {
    const feed = await open();
    for (const tag of [1, 2]) {
      await feed.writeSnapshot(bytes(tag));
      await feed.writeChunk(bytes(100), bytes(tag));
    }
    await feed.writeChunk(bytes(101), bytes(3));
    await feed.deleteChunks([]);
    await feed.deleteChunks([toHex(bytes(101)), "absent"]);
    expect(await feed.readSnapshot()).toEqual(bytes(2));
    expect(await feed.listChunks()).toEqual([toHex(bytes(100))]);
    expect(await feed.readChunk(bytes(100))).toEqual(bytes(2));
  });

  test("pushes to every subscriber in order, once it has said that they are subscribed", async () => {
    const feed = await open();
    await feed.push(bytes(0));
    const heard = [[], []];
    for (const events of heard)
      feed.subscribe({
        onSubscribed: () => events.push("subscribed"),
        onMessage: (message) => events.push(message),
      });
    await expect.poll(() => heard).toEqual([["subscribed"], ["subscribed"]]);
    await feed.push(bytes(1));
    await feed.push(bytes(2));
    const all = ["subscribed", bytes(1), bytes(2)];
    await expect.poll(() => heard).toEqual([all, all]);
  });

  test("keeps each sidecar's last report until it expires", async () => {
    const feed = await open();
    await feed.writeReport("a", bytes(1));
    await feed.writeReport("a", bytes(2));
    await feed.writeReport("b.c-d", bytes(3));
    expect(Object.fromEntries(await feed.readReports())).toEqual({ a: bytes(2), "b.c-d": bytes(3) });
    await expect.poll(async () => (await feed.readReports()).size, { interval: 250 }).toBe(0);
  });
});
