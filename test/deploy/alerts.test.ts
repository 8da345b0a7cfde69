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
  DomaingateDown: ["up", "1x30", "1x5 0x24"],
  DomaingateLoginsUndecided: ['call_errors_total{method="Evaluate",reason="NOT_READY"}', "5x30", "0+1x30"],
  DomaingateStale: ["stale", "0x29 1", "1x30"],
  DomaingateFedByControlPlane: ["fed_by_control", "0x29 1", "1x30"],
  DomaingateControlFeedFailing: ["control_feed_failing", "0x20 1x9", "1x30"],
  DomaingateRejectedSignatures: ["rejected_signatures_total", "0x30", "0x27 1x2"],
  DomaingateResyncing: ["resyncs_total", "0 1x29", "0+1x30"],
  DomaingateSlowDecisions: [
    'call_duration_seconds_bucket{method="Evaluate",le="0.05"}',
    "0+100x30",
    "0+90x30",
  ],
  DomaingateLogLinesDropped: ["log_lines_dropped_total", "7x30", "0+1x30"],
  DomaingateCertificateExpiring: ["certificate_expiry_timestamp_seconds", "700000x30", "500000x30"],
  DomaingateFileReloadFailing: ["file_reload_failing", "0x29 1", "1x30"],
  DomaingateNoLeader: ["leading", "1x29 0", "0x30"],
  DomaingateRecordUnreachable: ["record_reachable", "1x29 0", "0x30"],
  DomaingateScheduleOverdue: ["schedule_overdue_seconds", "1x30", "0+60x30"],
  DomaingateSweepFailing: ["sweep_failing", "0x20 1x9", "1x30"],
  DomaingateWebhookFailing: ["webhook_failing", "0x20 1x9", "1x30"],
  DomaingateWebhookBacklog: ["webhook_backlog", "0x20 500x9", "500x30"],
  DomaingateControlPlaneAbsent: ["record_revision", "1x30", "1x5"],
  DomaingateNotPublishing: ["unpublished_changes", "0x29 1", "1x30"],
  DomaingateRecordBehindFeed: ["record_behind_feed", "0x30", "0x29 1"],
  DomaingateSidecarLagging: ["sidecar_max_lag_seconds", "1x30", "0+60x30"],
};
const UPPER_BUCKETS = ["0.25", "+Inf"].map((le) => ({
  series: `domaingate_call_duration_seconds_bucket{method="Evaluate",le="${le}"}`,
  values: "0+100x30",
}));

/** Each case is an alert, series with their values, and how many of that alert fire after half an hour. */
async function expectFiring(cases) {
  const tests = cases.map(([alert, input, firing]) => ({
    interval: "1m",
    input_series: [
      ...Object.entries(input).map(([series, values]) => ({ series, values })),
      ...UPPER_BUCKETS,
    ],
    promql_expr_test: [
      {
        expr: `count(ALERTS{alertname="${alert}",alertstate="firing"}) or vector(0)`,
        eval_time: "30m",
        exp_samples: [{ labels: "{}", value: firing }],
      },
    ],
  }));
  const suite = testSandbox().file("tests.json", JSON.stringify({ rule_files: [FILE], tests }));
  const { code, stdout, stderr } = await run("promtool", ["test", "rules", suite]);
  expect(code, stdout + stderr).toBe(0);
}

test("Prometheus fires each alert on its fault, and not otherwise", () =>
  expectFiring(
    RULES.flatMap(({ alert }) => {
      const [series, ...histories] = CASES[alert];
      const input = (values) =>
        series === "up" ? { up: values, domaingate_ready: "1x5" } : { [`domaingate_${series}`]: values };
      return histories.map((values, firing) => [alert, input(values), firing]);
    }),
  ));

test("a pod that its sidecar holds back is reported though nothing scrapes it, and other pods are not", () => {
  const pod = (container, ready, phase) => ({
    [`kube_pod_init_container_status_ready{namespace="n",pod="p",container="${container}"}`]: ready,
    'kube_pod_status_phase{namespace="n",pod="p",phase="Pending"}': phase === "Pending" ? "1x30" : "0x30",
    'kube_pod_status_phase{namespace="n",pod="p",phase="Failed"}': phase === "Failed" ? "1x30" : "0x30",
  });
  return expectFiring([
    ["DomaingateNotReady", pod("domaingate", "0x30", "Pending"), 1],
    ["DomaingateNotReady", pod("domaingate", "1x30", "Pending"), 0],
    ["DomaingateNotReady", pod("domaingate", "0x30", "Failed"), 0],
    ["DomaingateNotReady", pod("other", "0x30", "Pending"), 0],
    ["DomaingateDown", { 'up{job="other"}': "0x30", 'domaingate_ready{job="gate"}': "1x30" }, 0],
  ]);
});

test("several control planes raise one alert for one fault, and none for not leading", () => {
  const two = (metric, a, b) => ({
    [`domaingate_${metric}{instance="a"}`]: `${a}x30`,
    [`domaingate_${metric}{instance="b"}`]: `${b}x30`,
  });
  return expectFiring([
    ["DomaingateNoLeader", two("leading", 1, 0), 0],
    ["DomaingateNoLeader", two("leading", 0, 0), 1],
    ["DomaingateNotPublishing", { ...two("leading", 1, 0), ...two("unpublished_changes", 0, 1) }, 0],
    ["DomaingateNotPublishing", { ...two("leading", 1, 0), ...two("unpublished_changes", 1, 1) }, 1],
    ["DomaingateNotPublishing", { ...two("leading", 1, 0), ...two("publishing_failing", 0, 1) }, 1],
    ["DomaingateRecordBehindFeed", two("record_behind_feed", 1, 1), 1],
    ["DomaingateSidecarLagging", two("sidecar_max_lag_seconds", 60, 60), 1],
  ]);
});

test("the rules and the manual name only metrics that exist, and the manual leaves nothing out", async () => {
  const sandbox = testSandbox();
  const dev = await sandbox.dev(["--webhooks-file", sandbox.file("webhooks.yaml", "endpoints: []")]);
  await outcomeOf(decisions(dev).evaluate({}));
  const { body } = await dev.get("/metrics");
  const served = body.match(/(?<=^|^# TYPE )domaingate_\w+/gm);
  for (const { expr } of RULES)
    for (const name of expr.match(/domaingate_\w+/g)) expect(served).toContain(name);

  const manual = readFileSync(`${ROOT}docs/reference/observability.md`, "utf8");
  expect(new Set(manual.match(/domaingate_\w+/g))).toEqual(
    new Set(body.match(/(?<=^# TYPE )domaingate_\w+/gm)),
  );
  expect(manual.match(/Domaingate[A-Z]\w+/g)).toEqual(RULES.map(({ alert }) => alert));
});
