// npm run faults -- --seed TEXT --faults COUNT
import { parseArgs } from "node:util";
import { FAULTS, runFaults } from "./run-faults.js";

const CONVERGES_MS = 3000;

const { values } = parseArgs({
  options: { seed: { type: "string", default: "1" }, faults: { type: "string", default: "216" } },
});
if (!/^[1-9]\d*$/.test(values.faults)) {
  console.error("--faults: expected a positive whole number");
  process.exit(2);
}
// Exiting, unlike dying of the signal, ends the servers too.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const startedAt = performance.now();
const { rounds, violations, answers, staleAnswers, changes } = await runFaults({
  seed: values.seed,
  faults: Number(values.faults),
  onRound: ({ fault, convergedMs }) => console.error(`${fault}: converged in ${convergedMs} ms`),
});

console.log("| Fault | Runs | Median ms | Slowest ms |\n|---|--:|--:|--:|");
for (const kind of Object.keys(FAULTS)) {
  const times = rounds.filter(({ fault }) => fault === kind).map(({ convergedMs }) => convergedMs);
  times.sort((a, b) => a - b);
  if (times.length > 0)
    console.log(`| ${kind} | ${times.length} | ${times[times.length >> 1]} | ${times.at(-1)} |`);
}
const seconds = Math.round((performance.now() - startedAt) / 1000);
console.log(
  `\nSeed ${values.seed}: ${rounds.length} faults, ${changes} changes, ${answers} answers (${staleAnswers} stale), ` +
    `${violations.length} violations, ${seconds} s.`,
);
for (const { guarantee, detail } of violations.slice(0, 10)) console.log(`${guarantee}: ${detail}`);
const slow = rounds.filter(({ convergedMs }) => convergedMs > CONVERGES_MS);
for (const { fault, convergedMs } of slow) console.log(`Converges: ${fault} took ${convergedMs} ms`);
process.exitCode = violations.length + slow.length > 0 ? 1 : 0;
