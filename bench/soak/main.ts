// `npm run soak -- [--minutes COUNT] [--samples FILE]`. docs/development.md describes it.
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { readFlags, refuse } from "../flags.js";
import { inSandbox } from "../in-sandbox.js";
import { describeMachine } from "../machine.js";
import { type Series, trendOf } from "./flat.js";
import { seriesOf } from "./series.js";
import { startSite } from "./site.js";
import { Traffic } from "./traffic.js";

const SAMPLES = 180;

const values = readFlags({ minutes: { type: "string", default: "30" }, samples: { type: "string" } });
const runMs = Number(values.minutes) * 60_000;
if (!(runMs >= 30_000 && runMs <= 86_400_000)) refuse("--minutes takes 0.5 to 1440");
if (values.samples) writeFileSync(values.samples, "");

console.log(`${describeMachine(process.execPath)}\n`);
await inSandbox(async (sandbox) => {
  const site = await startSite(sandbox);
  const traffic = await new Traffic(site).start();
  const samples = new Map<Series, number[]>((await seriesOf(site)).map((series) => [series, []]));
  const sample = async (): Promise<void> => {
    for (const [series, taken] of samples) taken.push(await series.read());
    const named = [...samples].map(([{ name }, taken]) => [name, taken]);
    if (values.samples) writeFileSync(values.samples, JSON.stringify(Object.fromEntries(named)));
  };
  const totals = (): string =>
    `${format(traffic.logins)} logins, ${format(traffic.changes.length)} changes, ${format(site.webhooks.taken)} webhooks and ${traffic.restarts} restarts of a sidecar`;

  await repeat([
    [250, () => traffic.change()],
    [200, () => traffic.streamLogins()],
    [1000, () => traffic.singleLogins(site.steady)],
    [5000, (round) => traffic.look(round)],
    [20_000, () => traffic.restartSidecar()],
    [30_000, () => site.redis.call("CLIENT", "KILL", "TYPE", "pubsub")],
    [runMs / SAMPLES, sample],
    [60_000, async (round) => console.error(`  minute ${round}: ${totals()}`)],
  ]);
  // The table is worth having even if something has not arrived.
  judge(samples);
  await traffic.finish();
  console.log(`\nIn ${values.minutes} minutes: ${totals()}. Every answer was right.`);
});

/** Runs each step at its interval until the time is up, or one of them fails. A late step is not made up for. */
async function repeat(steps: [everyMs: number, step: (round: number) => Promise<unknown>][]): Promise<void> {
  const end = new AbortController();
  const timer = setTimeout(() => end.abort(), runMs);
  const loops = steps.map(async ([everyMs, step]) => {
    for (let round = 0; !end.signal.aborted; round++)
      await Promise.all([step(round), sleep(everyMs, undefined, end).catch(() => {})]);
  });
  await Promise.all(loops).finally(() => {
    clearTimeout(timer);
    end.abort();
    return Promise.allSettled(loops);
  });
}

function judge(samples: Map<Series, number[]>): void {
  const trends = [...samples].map(([series, taken]) => ({ ...series, ...trendOf(taken, series.allowance) }));
  console.log(
    "| Series | Early | Late | Peak | May rise by | Result |\n| --- | --: | --: | --: | --: | --- |",
  );
  for (const { name, early, late, peak, allowance, flat } of trends) {
    if (flat && peak === 0) continue;
    const verdict = Number.isFinite(allowance) ? [format(allowance), "flat"] : ["", "meant to grow"];
    console.log(
      `| ${[name, ...[early, late, peak].map(format), verdict[0], flat ? verdict[1] : "GREW"].join(" | ")} |`,
    );
  }
  const empty = trends.filter(({ flat, peak }) => flat && peak === 0).map(({ name }) => name);
  console.log(`\nAlways zero: ${empty.join("; ")}.`);
  const grown = trends.filter(({ flat }) => !flat).map(({ name }) => name);
  console.log(grown.length > 0 ? `\nNot flat: ${grown.join("; ")}.` : "\nEverything stayed flat.");
  if (grown.length > 0) process.exitCode = 1;
}

function format(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: 2 });
}
