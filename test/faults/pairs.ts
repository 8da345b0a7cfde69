// Two faults overlap like this: both prepare, the first strikes, the second runs from its strike to its end, and then
// the first ends. So any two make a pair, unless the first takes away something that the second needs.
import assert from "node:assert/strict";
import type { Client } from "./client.js";
import type { Fault, Part } from "./fault.js";
import type { World } from "./world.js";

const DELIVERY: Part[] = ["writes", "feed", "redis", "following"];
const RECORD: Part[] = ["writes", "feed", "control"];
const VICTIM: Part[] = ["sidecar", "following"];
const MESSAGE = { needs: [...DELIVERY, "pushes"], takes: ["pushes"] };
const BAD_FEED = { needs: ["redis", "following"], takes: ["feed"] };
const FROZEN_IN_WRITE = { needs: [...RECORD, "redis"], takes: RECORD };
const CUT_IN_COMMIT = { needs: ["writes", "control"] };

/** A fault without `takes` does not last, so it can only be the second. */
const PARTS: Record<string, { needs: Part[]; takes?: Part[] }> = {
  "dropped message": MESSAGE,
  "repeated message": MESSAGE,
  "reordered messages": MESSAGE,
  "malformed message": MESSAGE,
  "silent subscriber link": MESSAGE,
  "forged feed entries": BAD_FEED,
  "replayed feed entries": BAD_FEED,
  FLUSHALL: { needs: ["redis"] },
  "Redis restarted empty": { needs: ["redis"], takes: ["redis", "feed"] },
  "Redis restarted from an old dump": BAD_FEED,
  "Sentinel failover to a lagging replica": { needs: ["redis"], takes: ["redis", "feed"] },
  "stream trimmed past a sidecar": { needs: ["writes", "feed", "redis"], takes: ["following"] },
  "domain released while a sidecar is off": { needs: DELIVERY, takes: VICTIM },
  "kill -9 of the control plane between commit and publish": {
    needs: ["writes", "control", "redis"],
    takes: RECORD,
  },
  "kill -9 of a sidecar mid-snapshot": { needs: DELIVERY, takes: VICTIM },
  "failing disk write on a sidecar": { needs: DELIVERY, takes: ["following"] },
  "failing disk write on the control plane": { needs: ["writes", "control"], takes: ["writes", "feed"] },
  "restore from an old backup": { needs: ["control", "key"], takes: RECORD },
  "signing key rotated": { needs: [...DELIVERY, "key"], takes: ["key"] },
  "a new record started on the feed": { needs: ["writes", "feed", "redis"], takes: [] },
  "rollback to before a key rotation": { needs: [...DELIVERY, "control", "key"], takes: RECORD },
  "kill -9 of the leader": { needs: [...RECORD, "redis"], takes: ["control"] },
  "leader frozen, then thawed": { needs: [...DELIVERY, "control"], takes: ["control"] },
  "leader frozen with the write lock": FROZEN_IN_WRITE,
  "leader frozen halfway through a statement": FROZEN_IN_WRITE,
  "PostgreSQL restarted": { needs: ["writes", "control"], takes: RECORD },
  "database connections silent": { needs: [...DELIVERY, "control"], takes: RECORD },
  "connection cut before a commit": CUT_IN_COMMIT,
  "connection cut after a commit": CUT_IN_COMMIT,
  "Redis gone for a whole round of changes": { needs: [...DELIVERY, "control"], takes: ["redis"] },
  "both ways flapping": { needs: DELIVERY },
  "control plane serving an old or forged feed": {
    needs: ["writes", "feed", "following"],
    takes: ["feed", "following"],
  },
  "kill -9 of a sidecar": { needs: ["sidecar"], takes: VICTIM },
  "replica damaged": { needs: VICTIM, takes: VICTIM },
  "record damaged": { needs: ["writes", "control"], takes: RECORD },
};

/** Every first and second fault that can overlap. */
export function pairsOf(kinds: string[]) {
  return kinds.flatMap((first) => {
    const { takes } = PARTS[first];
    const fits = (second) =>
      takes && second !== first && !PARTS[second].needs.some((part) => takes.includes(part));
    return kinds.filter(fits).map((second) => [first, second]);
  });
}

/** Runs one fault, or a pair on the same victim, and returns their further checks. */
export async function inject(
  faults: Record<string, Fault>,
  [first, second]: string[],
  world: World,
  victim: Client,
) {
  const outer = faults[first](world, victim, []);
  if (!second) return [await finish(outer)];

  const inner = faults[second](world, victim, PARTS[first].takes);
  assert.equal((await inner.next()).value, "prepared");
  assert.equal((await outer.next()).value, "prepared");
  assert.equal((await outer.next()).value, "struck");
  const innerCheck = await finish(inner);
  world.proxy.heal();
  return [await finish(outer), innerCheck];
}

async function finish(steps: ReturnType<Fault>) {
  for (;;) {
    const { done, value } = await steps.next();
    if (done) return value;
  }
}
