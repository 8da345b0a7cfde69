// npm run faults -- --seed TEXT --faults COUNT --engine sqlite,postgres,fallback
import { parseArgs } from "node:util";
import { FAULTS, runFaults } from "./run-faults.js";
import type { Engine } from "./world.js";

const CONVERGES_MS = 3000;
const RUNS_OF_EACH = 6;

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: "1" },
    faults: { type: "string" },
    engine: { type: "string", default: Object.keys(FAULTS).join() },
  },
});
const engines = values.engine.split(",") as Engine[];
if (!/^[1-9]\d*$/.test(values.faults ?? "1")) refuse("--faults: expected a positive whole number");
if (!engines.every((engine) => Object.hasOwn(FAULTS, engine)))
  refuse("--engine: expected sqlite, postgres, fallback or several of them");
// Exiting, unlike dying of the signal, ends the servers too.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

for (const engine of engines) {
  const startedAt = performance.now();
  const { rounds, violations, answers, staleAnswers, changes } = await runFaults({
    engine,
    seed: values.seed,
    faults: Number(values.faults ?? RUNS_OF_EACH * Object.keys(FAULTS[engine]).length),
    onRound: ({ fault, convergedMs }) => console.error(`${fault}: converged in ${convergedMs} ms`),
  });

  console.log(`| Fault, on ${engine} | Runs | Median ms | Slowest ms |\n|---|--:|--:|--:|`);
  for (const kind of Object.keys(FAULTS[engine])) {
    const times = rounds.filter(({ fault }) => fault === kind).map(({ convergedMs }) => convergedMs);
    times.sort((a, b) => a - b);
    if (times.length > 0)
      console.log(`| ${kind} | ${times.length} | ${times[times.length >> 1]} | ${times.at(-1)} |`);
  }
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  console.log(
    `\nSeed ${values.seed}: ${rounds.length} faults, ${changes} changes, ${answers} answers (${staleAnswers} stale), ` +
      `${violations.length} violations, ${seconds} s.\n`,
  );
  for (const { guarantee, detail } of violations.slice(0, 10)) console.log(`${guarantee}: ${detail}`);
  const slow = rounds.filter(({ convergedMs }) => convergedMs > CONVERGES_MS);
  for (const { fault, convergedMs } of slow) console.log(`Converges: ${fault} took ${convergedMs} ms`);
  if (violations.length + slow.length > 0) process.exitCode = 1;
}

function refuse(message: string) {
  console.error(message);
  process.exit(2);
}
