// npm run faults -- --seed TEXT --faults COUNT --engine sqlite,postgres,fallback
import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readFlags, refuse } from "../../bench/flags.js";
import { bundleCli } from "../support/bundle.js";
import { FAULTS, type Round, runFaults } from "./run-faults.js";
import type { Engine } from "./world.js";

const CONVERGES_MS = 3000;
const RUNS_OF_EACH = 6;
/** Three worlds whose clients never rest would fill two cores. */
const REST_MS = 200;

const values = readFlags({
  seed: { type: "string", default: `pairs-${randomBytes(4).toString("hex")}` },
  faults: { type: "string" },
  engine: { type: "string", default: Object.keys(FAULTS).join() },
});
const engines = values.engine.split(",") as Engine[];
if (!/^[1-9]\d*$/.test(values.faults ?? "1")) refuse("--faults: expected a positive whole number");
if (!engines.every((engine) => Object.hasOwn(FAULTS, engine)))
  refuse("--engine: expected sqlite, postgres, fallback or several of them");
// Exiting, unlike dying of the signal, ends the servers too.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

if (process.send) await runWorld(engines[0]);
else await runWorlds();

/** Each gets a process of its own, so that one's work does not hold up another's clients and proxies. */
async function runWorlds() {
  console.log(`To repeat this run, add --seed ${values.seed}\n`);
  const bundle = mkdtempSync(join(tmpdir(), "dg-run-"));
  process.on("exit", () => rmSync(bundle, { recursive: true }));
  const env = { ...process.env, TEST_CLI: await bundleCli(bundle) };
  const args = [...process.argv.slice(2), `--seed=${values.seed}`];
  const worlds = engines.map((engine) => fork(process.argv[1], [...args, `--engine=${engine}`], { env }));
  for (const world of worlds) process.on("exit", () => world.kill());
  const endings = await Promise.all(worlds.map((world) => once(world, "exit")));
  if (endings.some(([code]) => code !== 0)) process.exitCode = 1;
}

async function runWorld(engine: Engine) {
  const startedAt = performance.now();
  const { rounds, violations, answers, staleAnswers, changes } = await runFaults({
    engine,
    seed: values.seed,
    restMs: REST_MS,
    faults: Number(values.faults ?? RUNS_OF_EACH * Object.keys(FAULTS[engine]).length),
    onRound: ({ fault, convergedMs }) => console.error(`${engine}, ${fault}: converged in ${convergedMs} ms`),
  });

  const pairs = rounds.filter(({ fault }) => fault.includes(" + "));
  console.log(`| Fault, on ${engine} | Runs | Median ms | Slowest ms |\n|---|--:|--:|--:|`);
  for (const kind of Object.keys(FAULTS[engine]))
    printRow(
      kind,
      rounds.filter(({ fault }) => fault === kind),
    );
  printRow("two at a time", pairs);
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  console.log(
    `\nSeed ${values.seed} on ${engine}: ${rounds.length + pairs.length} faults (${pairs.length} pairs), ${changes} changes, ` +
      `${answers} answers (${staleAnswers} stale), ${violations.length} violations, ${seconds} s.\n`,
  );
  for (const { guarantee, detail } of violations.slice(0, 10)) console.log(`${guarantee}: ${detail}`);
  const slow = rounds.filter(({ convergedMs }) => convergedMs > CONVERGES_MS);
  for (const { fault, convergedMs } of slow) console.log(`Converges: ${fault} took ${convergedMs} ms`);
  if (violations.length + slow.length > 0) process.exitCode = 1;
}

function printRow(name: string, rounds: Round[]) {
  const times = rounds.map(({ convergedMs }) => convergedMs).sort((a, b) => a - b);
  if (times.length > 0)
    console.log(`| ${name} | ${times.length} | ${times[times.length >> 1]} | ${times.at(-1)} |`);
}
