import assert from "node:assert/strict";
import { encodeEntries } from "../../src/feed/entries.js";
import { generateSigningKey, parseSigningKey } from "../../src/feed/keys.js";
import { signMessage } from "../../src/feed/messages.js";
import { until } from "../support/processes.js";
import { dumpFeed, KEYS, loadFeed, watchLog } from "../support/replication.js";
import type { Client } from "./client.js";
import type { Fault } from "./fault.js";
import { CHANGING } from "./workload.js";
import type { World } from "./world.js";

/** Passes the victim's pushes through `edit` in runs of `count`, and makes changes until one run has gone by. */
async function tamper(world: World, { name }: Client, count: number, edit: (seen: Buffer[]) => Buffer[]) {
  const seen = [];
  world.proxy.tamper.set(name, (message) => {
    const start = seen.length - (seen.length % count);
    seen.push(message);
    return edit(seen.slice(start));
  });
  await world.changeUntil(`${count} pushes to ${name}`, () => seen.length >= count);
}

async function watchRejections({ sidecar }: Client) {
  const rejected = () => sidecar.metric("domaingate_rejected_signatures_total");
  const before = await rejected();
  return () => until("a rejected signature", async () => (await rejected()) > before);
}

export const MESSAGE_FAULTS: Record<string, Fault> = {
  async *"dropped message"(world, victim) {
    yield "prepared";
    await tamper(world, victim, 3, (seen) => (seen.length === 2 ? [seen[1]] : []));
    yield "struck";
  },

  async *"repeated message"(world, victim) {
    yield "prepared";
    await tamper(world, victim, 4, (seen) => [...seen, ...seen, seen[0]]);
    yield "struck";
  },

  async *"reordered messages"(world, victim) {
    yield "prepared";
    await tamper(world, victim, 3, (seen) => (seen.length === 3 ? seen.toReversed() : []));
    yield "struck";
  },

  async *"malformed message"(world, victim) {
    yield "prepared";
    const rejection = await watchRejections(victim);
    const place = world.random.below(1000);
    await tamper(world, victim, 2, (seen) => {
      const flipped = Buffer.from(seen.at(-1));
      flipped[place % flipped.length] ^= 0x10;
      return [flipped, flipped.subarray(0, 20), Buffer.alloc(0), Buffer.from("not a message")];
    });
    await rejection();
    yield "struck";
  },

  async *"silent subscriber link"(world, { name }) {
    yield "prepared";
    const link = await until("a push to be swallowed", async () => {
      const current = world.proxy.linksOf(name).find(({ subscriber }) => subscriber);
      if (!current) return undefined;
      current.silent = true;
      await world.workload.change();
      return current.swallowed > 0 && current;
    });
    yield "struck";
    return () => until("the sidecar to give up the silent link", () => !world.proxy.links.has(link));
  },

  async *"forged feed entries"(world) {
    yield "prepared";
    const rejections = await Promise.all(world.clients.map(watchRejections));
    world.proxy.cut("control");
    const key = parseSigningKey(generateSigningKey());
    const previous = world.model.revision;
    const revision = previous + 3_600_000;
    world.model.forged.add(revision);
    const entries = encodeEntries({ policies: [], released: CHANGING });
    const sign = (message) => Buffer.from(signMessage({ revision, ...message }, key));
    const change = sign({ kind: "change", previous, entries });
    await world.redis.call("XADD", KEYS.changes, `${revision}-0`, "change", change);
    await world.redis.call("SET", KEYS.snapshot, sign({ kind: "snapshot", chunkDigests: [] }));
    await world.redis.call("SET", KEYS.head, sign({ kind: "head", timeMs: Date.now() }));
    await world.redis.call("PUBLISH", KEYS.push, change);
    for (const rejection of rejections) await rejection();
    yield "struck";
  },

  async *"replayed feed entries"(world, { sidecar }) {
    await world.workload.changes(2);
    const old = await dumpFeed(world.redis);
    const oldChanges = await world.redis.use((redis) => redis.xrangeBuffer(KEYS.changes, "-", "+"));
    assert.notEqual(oldChanges.length, 0);
    await world.workload.changes(3);
    await world.caughtUp();
    yield "prepared";

    const refusal = watchLog(sidecar, /behind the \d+ that this sidecar has reached/);
    world.proxy.cut("control");
    await loadFeed(world.redis, old);
    await world.redis.use(async (redis) => {
      for (const [index, [, [, change]]] of oldChanges.entries()) {
        await redis.xadd(KEYS.changes, `${world.model.revision + 1 + index}-0`, "change", change);
        await redis.publish(KEYS.push, change);
      }
    });
    await refusal();
    yield "struck";
  },
};
