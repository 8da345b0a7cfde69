import { until } from "../support/processes.js";
import { login } from "../support/replication.js";
import { Sandbox } from "../support/sandbox.js";
import type { Launch } from "../support/servers.js";
import { Checker } from "./checker.js";
import { DAMAGE_FAULTS, REPLICA_FAULTS } from "./damage-faults.js";
import { DATABASE_FAULTS } from "./database-faults.js";
import { FALLBACK_FAULTS } from "./fallback-faults.js";
import { KEY_FAULTS } from "./key-faults.js";
import { MESSAGE_FAULTS } from "./message-faults.js";
import { inject, pairsOf } from "./pairs.js";
import { PROCESS_FAULTS } from "./process-faults.js";
import { Random } from "./random.js";
import { RECORD_FAULTS } from "./record-faults.js";
import { REDIS_FAULTS } from "./redis-faults.js";
import { type Engine, World } from "./world.js";

/** Those that `npm test` has time for. */
export const QUICK_FAULTS = { ...MESSAGE_FAULTS, ...REDIS_FAULTS, ...PROCESS_FAULTS, ...KEY_FAULTS };

/** The faults that each world can suffer. */
export const FAULTS = {
  sqlite: { ...QUICK_FAULTS, ...RECORD_FAULTS },
  postgres: { ...MESSAGE_FAULTS, ...REDIS_FAULTS, ...DATABASE_FAULTS, ...KEY_FAULTS },
  fallback: { ...FALLBACK_FAULTS, ...KEY_FAULTS },
};
/** Those that can be one of a pair. Keeping the further ones out of FAULTS keeps the order that a seed gives. */
export const PAIRED_FAULTS = {
  sqlite: { ...FAULTS.sqlite, ...DAMAGE_FAULTS },
  postgres: { ...FAULTS.postgres, ...REPLICA_FAULTS },
  fallback: { ...FAULTS.fallback, ...DATABASE_FAULTS, ...REPLICA_FAULTS },
};
const ROUNDS_PER_PAIR = 4;
const GIVE_UP_MS = 30_000;

export interface Plan {
  engine: Engine;
  /** With one that starts with "pairs-", about one round in four has two faults. */
  seed: string;
  /** The number of rounds. */
  faults: number;
  /** Every kind, unless given. A pair is written "first + second". */
  kinds?: string[];
  sidecarLaunch?: Launch;
  /** See `Client.start`. */
  restMs?: number;
  onRound?(round: Round): void;
}

export interface Round {
  fault: string;
  /** From the fault's end until every sidecar had answered at the record's revision. */
  convergedMs: number;
}

/** Runs the faults in seeded order, each kind once before any repeats, and stops at the first broken guarantee. */
export async function runFaults({
  engine,
  seed,
  faults,
  kinds = Object.keys(FAULTS[engine]),
  sidecarLaunch,
  restMs = 0,
  onRound,
}: Plan) {
  const sandbox = new Sandbox();
  try {
    const world = await new World(sandbox, seed, engine, sidecarLaunch).start(restMs);
    const checker = new Checker(world.model);
    const rounds: Round[] = [];
    const queue: string[] = [];
    const pairs = pairsOf(Object.keys(PAIRED_FAULTS[engine]));
    const pairing = new Random(`${seed} pairs`);
    while (rounds.length < faults && checker.violations.length === 0) {
      if (queue.length === 0) queue.push(...world.random.shuffled(kinds));
      let fault = queue.shift();
      if (seed.startsWith("pairs-") && pairing.below(ROUNDS_PER_PAIR) === 0)
        fault = pairing.pick(pairs.filter((pair) => pair.includes(fault))).join(" + ");
      try {
        rounds.push(await runRound(world, checker, fault));
        onRound?.(rounds.at(-1));
      } catch (error) {
        const servers = [...world.planes, ...world.clients.map(({ sidecar }) => sidecar)];
        const logs = servers.map(({ log }) => log.slice(-1000)).join("\n…\n");
        checker.unfinished(`round ${rounds.length + 1}, "${fault}": ${error.stack}\n${logs}`);
      }
    }
    const { violations, answers, staleAnswers } = checker;
    return { rounds, violations, answers, staleAnswers, changes: world.model.versions.size };
  } finally {
    await sandbox.close();
  }
}

async function runRound(world: World, checker: Checker, fault: string): Promise<Round> {
  world.platform.control = world.random.pick(world.planes);
  await world.workload.changes(2);
  await world.healthy();
  await world.caughtUp();

  const victim = world.random.pick(world.clients);
  const laterEvidence = await inject(PAIRED_FAULTS[world.engine], fault.split(" + "), world, victim);
  world.proxy.heal();
  const endedAt = performance.now();
  // No change follows the fault, so recovery cannot lean on a later push. The checker reports a wait that ran out.
  await world.caughtUp(world.clients, GIVE_UP_MS).catch(() => {});
  const convergedMs = Math.round(performance.now() - endedAt);

  for (const client of world.clients) {
    await client.sweep();
    checker.settled(client.name, client.revision);
    for (const answer of client.answers.splice(0)) checker.answer(answer);
    for (const message of client.failures.splice(0)) checker.failedCall(client.name, message);
  }
  const { revision, rules } = await world.workload.readRecord();
  checker.record(revision, rules);

  if (checker.violations.length === 0) {
    for (const check of laterEvidence) await check?.();
    await world.healthy();
    for (const { name, sidecar } of world.clients) {
      await until(`${name} to stop saying stale`, async () => !(await login(sidecar)).stale);
    }
  }
  return { fault, convergedMs };
}
