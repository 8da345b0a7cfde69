import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { testSandbox } from "../support/fixtures.js";
import { ROOT, run } from "../support/processes.js";
import { outcomeOf } from "../support/rpc.js";
import { decisions } from "../support/sandbox.js";

const FILE = `${ROOT}deploy/alerts.yaml`;
const RULES = parse(readFileSync(FILE, "utf8")).groups.flatMap(({ rules }) => rules);

/** For each alert: a series, and half an hour of its values when all is well and when it is not. */
const CASES = {
  DomaingateNotReady: ["ready", "1x30", "0x30"],
  DomaingateLoginsUndecided: ['call_errors_total{method="Evaluate",reason="NOT_READY"}', "5x30", "0+1x30"],
  DomaingateStale: ["stale", "0x29 1", "1x30"],
  DomaingateRejectedSignatures: ["rejected_signatures_total", "0x30", "0x27 1x2"],
  DomaingateResyncing: ["resyncs_total", "0 1x29", "0+1x30"],
  DomaingateSlowDecisions: [
    'call_duration_seconds_bucket{method="Evaluate",le="0.05"}',
    "0+100x30",
    "0+90x30",
  ],
  DomaingateLogLinesDropped: ["log_lines_dropped_total", "7x30", "0+1x30"],
  DomaingateControlPlaneAbsent: ["record_revision", "1x30", "1x5"],
  DomaingateNotPublishing: ["unpublished_changes", "0x29 1", "1x30"],
  DomaingateRecordBehindFeed: ["record_behind_feed", "0x30", "0x29 1"],
  DomaingateSidecarLagging: ["sidecar_max_lag_seconds", "1x30", "0+60x30"],
};
const UPPER_BUCKETS = ["0.25", "+Inf"].map((le) => ({
  series: `domaingate_call_duration_seconds_bucket{method="Evaluate",le="${le}"}`,
  values: "0+100x30",
}));

test("Prometheus fires each alert on its fault, and not otherwise", async () => {
  const tests = RULES.flatMap(({ alert }) => {
    const [series, ...histories] = CASES[alert];
    return histories.map((values, firing) => ({
      interval: "1m",
      input_series: [{ series: `domaingate_${series}`, values }, ...UPPER_BUCKETS],
      promql_expr_test: [
        {
          expr: `count(ALERTS{alertname="${alert}",alertstate="firing"}) or vector(0)`,
          eval_time: "30m",
          exp_samples: [{ labels: "{}", value: firing }],
        },
      ],
    }));
  });
  const suite = testSandbox().file("tests.json", JSON.stringify({ rule_files: [FILE], tests }));
  const { code, stdout, stderr } = await run("promtool", ["test", "rules", suite]);
  expect(code, stdout + stderr).toBe(0);
});

test("the rules and the manual name only metrics that exist, and the manual leaves nothing out", async () => {
  const dev = await testSandbox().dev();
  await outcomeOf(decisions(dev).evaluate({}));
  const { body } = await dev.get("/metrics");
  const served = body.match(/^domaingate_\w+/gm);
  for (const { expr } of RULES)
    for (const name of expr.match(/domaingate_\w+/g)) expect(served).toContain(name);

  const manual = readFileSync(`${ROOT}docs/observability.md`, "utf8");
  expect(new Set(manual.match(/domaingate_\w+/g))).toEqual(
    new Set(body.match(/(?<=^# TYPE )domaingate_\w+/gm)),
  );
  expect(manual.match(/Domaingate[A-Z]\w+/g)).toEqual(RULES.map(({ alert }) => alert));
});
