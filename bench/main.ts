// `npm run bench [-- --tiny] [--only PART,…]`. docs/performance.md has the method.
import { constants } from "node:os";
import { parseArgs } from "node:util";
import { Sandbox } from "../test/support/sandbox.js";
import { compareWithCerbos } from "./against-cerbos.js";
import { measureAtScale } from "./at-scale.js";
import { CERBOS_VERSION } from "./cerbos.js";
import { measureChangeCost, measureFeedSizes, measureFleet } from "./changes.js";
import { describeMachine, pinThisProcess } from "./machine.js";
import { Report } from "./report.js";
import { type Bench, type Plan, startSite } from "./setup.js";

const FULL: Plan = {
  rounds: 5,
  seconds: 4,
  small: 10_000,
  large: 1_000_000,
  largeChange: 100_000,
  sidecars: 10,
  changes: 200,
};
/** Shows that the benchmark works. Its figures mean nothing. */
const TINY: Plan = {
  rounds: 1,
  seconds: 0.3,
  small: 200,
  large: 2000,
  largeChange: 1000,
  sidecars: 2,
  changes: 5,
};
const PARTS = ["cerbos", "fleet", "scale"];

const { values } = parseArgs({
  options: { tiny: { type: "boolean" }, only: { type: "string", default: PARTS.join() } },
});
const parts = values.only.split(",");
if (!parts.every((part) => PARTS.includes(part))) throw new Error(`--only takes ${PARTS.join(", ")}`);

const bench: Bench = { plan: values.tiny ? TINY : FULL, sandbox: new Sandbox(), report: new Report() };
console.log(`${describeMachine()}, Cerbos ${CERBOS_VERSION}\n`);
pinThisProcess();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const)
  process.on(signal, () =>
    bench.sandbox.close().finally(() => process.exit(128 + constants.signals[signal])),
  );
try {
  const small = await startSite(bench, bench.plan.small);
  if (parts.includes("cerbos")) {
    // So that Cerbos and the empty handlers leave the server's core afterwards.
    const sandbox = new Sandbox();
    bench.sandbox.defer(() => sandbox.close());
    await compareWithCerbos({ ...bench, sandbox }, small);
    await sandbox.close();
  }
  if (parts.includes("fleet")) await measureFleet(bench, small);
  if (parts.includes("scale")) {
    console.error("Importing the large record.");
    const large = await startSite(bench, bench.plan.large);
    await measureChangeCost(bench, small, large);
    await measureFeedSizes(bench, large);
    await measureAtScale(bench, small, large);
  }
  console.log(bench.report.toString());
} finally {
  await bench.sandbox.close();
}
