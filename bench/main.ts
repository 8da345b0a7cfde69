// `npm run bench [-- --tiny] [--only PART,…] [--without-opa] [--node BINARY]`. docs/reference/performance.md has the method.

import { Sandbox } from "../test/support/sandbox.js";
import { CERBOS_VERSION } from "./cerbos.js";
import { measureChangeCost, measureFeedSizes, measureFleet } from "./changes.js";
import { measureFairness } from "./fairness.js";
import { readFlags, refuse } from "./flags.js";
import { inSandbox } from "./in-sandbox.js";
import { measureInsight } from "./insight.js";
import { describeMachine, pinThisProcess } from "./machine.js";
import { measureMemory } from "./memory.js";
import { opaVersion } from "./opa.js";
import { measureOverload } from "./overload.js";
import { measurePauses } from "./pauses.js";
import { measureRateAtScale } from "./rate-at-scale.js";
import { Report } from "./report.js";
import { compareWithRivals } from "./rivals.js";
import { type Bench, type Plan, type Site, startSite } from "./setup.js";

const FULL: Plan = {
  rounds: 3,
  slowRounds: 1,
  seconds: 2,
  small: 10_000,
  large: 1_000_000,
  huge: 10_000_000,
  largeChange: 100_000,
  sidecars: 10,
  changes: 60,
};
/** Shows that the benchmark works. Its figures mean nothing. */
const TINY: Plan = {
  rounds: 1,
  slowRounds: 1,
  seconds: 0.2,
  small: 400,
  large: 2000,
  huge: 3000,
  largeChange: 1000,
  sidecars: 2,
  changes: 5,
};

/** The records that the parts share. */
type Size = "small" | "large";

/** In the order in which they run: those that change a record come after those that check its answers. */
const PARTS: Record<string, (bench: Bench, site: (size: Size) => Promise<Site>) => Promise<void>> = {
  rivals: compareWithRivals,
  fairness: async (part, site) => measureFairness(part, await site("small")),
  overload: async (part, site) => measureOverload(part, await site("small")),
  insight: measureInsight,
  memory: async (part, site) => measureMemory(part, await site("large")),
  large: (part) => measureRateAtScale(part, plan.large),
  huge: (part) => measureRateAtScale(part, plan.huge),
  fleet: async (part, site) => measureFleet(part, await site("small")),
  async scale(part, site) {
    const [small, large] = [await site("small"), await site("large")];
    await measureChangeCost(part, small, large);
    await measureFeedSizes(part, large);
    await measurePauses(part, large);
  },
};

const names = Object.keys(PARTS);
const values = readFlags({
  tiny: { type: "boolean" },
  only: { type: "string", default: names.join() },
  "without-opa": { type: "boolean" },
  node: { type: "string", default: process.execPath },
});
const wanted = values.only.split(",");
if (!wanted.every((name) => names.includes(name))) refuse(`--only takes ${names.join(", ")}`);

const plan = values.tiny ? TINY : FULL;
const common = { plan, node: values.node, withOpa: !values["without-opa"], report: new Report() };
console.log(
  `${describeMachine(values.node)}, Cerbos ${CERBOS_VERSION}${common.withOpa ? `, OPA ${opaVersion()}` : ""}\n`,
);
pinThisProcess();
await inSandbox(async (shared) => {
  const sites: Partial<Record<Size, Promise<Site>>> = {};
  const site = (size: Size): Promise<Site> => (sites[size] ??= startSite({ sandbox: shared }, plan[size]));
  for (const [name, measure] of Object.entries(PARTS)) {
    if (!wanted.includes(name)) continue;
    console.error(`${name}, at ${Math.round(process.uptime())} s:`);
    // A sandbox of its own, so that its servers leave the measured core before the next part.
    const sandbox = new Sandbox();
    shared.defer(() => sandbox.close());
    await measure({ ...common, sandbox }, site);
    await sandbox.close();
  }
  console.log(common.report.toString());
});
