// `npm run bench:control -- [--tiny] [--domains COUNT] [--rounds COUNT] [--engine sqlite,postgres]
// [--sidecars COUNT] [--parts failover,empty,large,refusals,without-redis]`. docs/reference/performance.md has the method.

import { until } from "../../test/support/processes.js";
import { verdict } from "../../test/support/sandbox.js";
import { readFlags, refuse } from "../flags.js";
import { inSandbox } from "../in-sandbox.js";
import { describeMachine, peakResidentMib } from "../machine.js";
import { Report } from "../report.js";
import { measureFailover } from "./failover.js";
import { fill, filledDomain } from "./fill.js";
import { measureImports } from "./imports.js";
import { measurePages } from "./pages.js";
import { measureRefusals } from "./refusals.js";
import { ENGINES, LONG_WAIT_MS, type Plan, type Run, startSidecar, startSite, timed } from "./site.js";
import { measureWithoutRedis } from "./without-redis.js";

const FULL: Plan = { domains: 3_000_000, imported: 100_000, sidecars: 1000, rounds: 3 };
/** Shows that the benchmark works. Its figures mean nothing. */
const TINY: Plan = { domains: 3000, imported: 1000, sidecars: 20, rounds: 1 };
const PARTS = {
  failover: measureFailover,
  empty: measureFromEmpty,
  large: measureLargeRecord,
  refusals: measureRefusals,
  "without-redis": measureWithoutRedis,
};

const values = readFlags({
  tiny: { type: "boolean" },
  domains: { type: "string" },
  sidecars: { type: "string" },
  rounds: { type: "string" },
  parts: { type: "string", default: Object.keys(PARTS).join() },
  engine: { type: "string", default: Object.keys(ENGINES).join() },
});
const base = values.tiny ? TINY : FULL;
const plan = {
  ...base,
  domains: Number(values.domains ?? base.domains),
  sidecars: Number(values.sidecars ?? base.sidecars),
  rounds: Number(values.rounds ?? base.rounds),
};
if (!Number.isInteger(plan.domains) || plan.domains < 1000) refuse("--domains takes 1000 or more");
if (!Number.isInteger(plan.rounds) || plan.rounds < 1) refuse("--rounds takes 1 or more");
if (!Number.isInteger(plan.sidecars) || plan.sidecars < 1) refuse("--sidecars takes 1 or more");
const engines = values.engine.split(",") as Run["engine"][];
if (!engines.every((engine) => Object.hasOwn(ENGINES, engine))) refuse("--engine takes sqlite, postgres");
const parts = values.parts.split(",") as (keyof typeof PARTS)[];
if (!parts.every((name) => Object.hasOwn(PARTS, name)))
  refuse(`--parts takes ${Object.keys(PARTS).join(", ")}`);

const report = new Report();
console.log(`${describeMachine(process.execPath)}\n`);
for (const engine of engines) {
  for (const name of parts) {
    if (name === "failover" && engine === "sqlite") continue;
    await inSandbox((sandbox) => PARTS[name]({ plan, engine, sandbox, report }));
  }
}
console.log(report.toString());

async function measureFromEmpty(run: Run): Promise<void> {
  const { platform } = await startSite(run);
  await measureImports(run, platform, await startSidecar(platform), "from empty");
}

async function measureLargeRecord(run: Run): Promise<void> {
  const { platform, redis } = await startSite(run);
  const { control } = platform;
  const size = `${plan.domains.toLocaleString("en")} domains`;
  const name = `${ENGINES[run.engine]}, ${size}:`;
  const snapshots = (): string[] =>
    control.log.split("\n").filter((line) => line.includes("published a snapshot"));
  await control.process.stop("SIGTERM");
  console.error(
    `Filled the record in ${Math.round((await timed(() => fill(platform, plan.domains))) / 1000)} s.`,
  );
  await redis.call("FLUSHALL");

  await control.start();
  await until("the record's check", () => control.log.includes("opened the record"), LONG_WAIT_MS);
  report.add(
    `${name} snapshot, s`,
    (await timed(() => until("a snapshot", () => snapshots().length, LONG_WAIT_MS))) / 1000,
  );
  report.add(`${name} peak memory through those, MiB`, peakResidentMib(control));

  const sidecar = await startSidecar(platform);
  await measureImports(run, platform, sidecar, size);
  await measurePages(run, platform);
  report.add(`${name} peak memory after the imports and lists too, MiB`, peakResidentMib(control));

  for (let round = 0; round < plan.rounds; round++) {
    await control.process.stop("SIGTERM");
    const domain = `after-start-${round}.example`;
    const startedAt = performance.now();
    const seconds = (): number => (performance.now() - startedAt) / 1000;
    await control.start();
    await platform.staff.getDomain({ domain: filledDomain(0, plan.domains) });
    report.add(`${name} start, until it answers a read, s`, seconds());
    await platform.apply([{ domain, policy: "BLOCK_ALL" }]);
    await until("the block", async () => (await verdict(sidecar, domain)) !== "allow", LONG_WAIT_MS);
    report.add(`${name} start, until a new change is enforced, s`, seconds());
  }
}
