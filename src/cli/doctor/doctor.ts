import { Code, ConnectError } from "@connectrpc/connect";
import type { Command } from "commander";
import { adminCommand, allPages, type ManagementClient } from "../admin/admin-command.js";
import { explainError, placeOf } from "../admin/connection.js";
import { EXIT } from "../failure.js";
import { count, printResult } from "../output.js";
import { about, type Check, type Timed } from "./check.js";
import {
  checkControlPlanes,
  checkFeed,
  checkRecord,
  checkRedis,
  checkSchedules,
  recordStep,
} from "./check-control.js";
import { checkCertificates, checkClocks, checkKeys, checkVersions } from "./check-servers.js";
import { checkSidecars } from "./check-sidecars.js";
import { checkWebhooks } from "./check-webhooks.js";

/** Longer than a control plane takes to say that its database is away. */
const FIRST_ANSWER_MS = 15_000;
const MAX_HEALTHY_SIDECARS_SHOWN = 20;
const LABELS = { ok: "ok", warning: "WARN", fault: "FAULT" };
const KEY_REASONS = ["UNAUTHENTICATED", "TOO_MANY_ATTEMPTS", "PERMISSION_DENIED", "LOGIN_REFUSED"];

export function register(program: Command): void {
  const description =
    "staff: check the whole installation, and say what to do about each fault; exit 3 if there is one";
  adminCommand(program, "doctor", description, {}, async (client, { url, timeout }) => {
    const checks = await examine(client, url, Math.min(timeout, FIRST_ANSWER_MS));
    const healthy = checks.every(({ status }) => status !== "fault");
    printResult({ healthy, checks }, report(checks));
    if (!healthy) process.exitCode = EXIT.no;
  });
}

async function examine(client: ManagementClient, url: URL, timeoutMs: number): Promise<Check[]> {
  const unanswered: Check[] = [];
  const ask = <Answer>(check: string, call: Promise<Answer>): Promise<Timed<Answer> | undefined> =>
    call.then(
      (answer) => ({ ...answer, receivedAt: Date.now() }),
      (error) => void unanswered.push(failedCall(check, url, ConnectError.from(error))),
    );
  if (!(await ask("connection", client.getCaller({}, { timeoutMs })))) return unanswered;
  const installation = await ask("control plane", client.getInstallationStatus({}));
  if (!installation) return unanswered;
  const fleet = await ask(
    "sidecars",
    allPages("sidecars", (page) => client.getFleetStatus(page)),
  );
  const hooks = await ask("webhooks", client.listWebhooks({}));
  return [
    ...checkControlPlanes(installation),
    checkRecord(installation),
    ...checkRedis(installation),
    // Before the feed and the sidecars, whose faults a wrong clock explains.
    ...checkClocks(installation, fleet),
    ...checkFeed(installation, fleet),
    ...(fleet ? checkSidecars(fleet) : []),
    checkVersions(installation, fleet),
    ...checkKeys(installation, fleet),
    ...checkCertificates(installation, fleet),
    ...(hooks ? checkWebhooks(installation, hooks.webhooks) : []),
    checkSchedules(installation),
    ...unanswered,
  ];
}

function failedCall(check: string, url: URL, error: ConnectError): Check {
  const { message, reason } = explainError(url, error);
  if (KEY_REASONS.includes(reason))
    return about("credential").fault(
      message,
      "Give --token a staff key of this installation, in full or read-only. If all are lost, run `domaingate recover-staff-key`.",
    );
  if (reason === "DEPENDENCY_UNAVAILABLE") return about("record").fault(message, recordStep(message));
  if (error.code === Code.Unimplemented && check !== "connection")
    return about("versions").fault(
      `the control plane at ${placeOf(url)} is older than this command, and cannot be examined`,
      "Upgrade it. Until then, `domaingate status` shows the feed and the sidecars.",
    );
  return about(check).fault(
    message.replace(/, and whether a change.*/, ""),
    "Run `domaingate health --ops-listen 127.0.0.1:7432` beside the control plane, and restart it if that fails.",
  );
}

function report(checks: Check[]): string[] {
  const fine = checks.filter(({ check, status }) => check === "sidecar" && status === "ok");
  const folded = about("sidecars").ok(`${fine.length} are ready, and fed by Redis`);
  const shown =
    fine.length > MAX_HEALTHY_SIDECARS_SHOWN
      ? checks.flatMap((each) => (each === fine[0] ? folded : fine.includes(each) ? [] : each))
      : checks;
  const width = Math.max(...shown.map(({ check }) => check.length));
  const lines = shown.flatMap(({ status, check, subject, finding, nextStep }) => [
    `${LABELS[status].padEnd(7)}${check.padEnd(width)}  ${subject && `${subject}: `}${finding}`,
    ...(nextStep ? [`${" ".repeat(width + 9)}Next: ${nextStep}`] : []),
  ]);
  const [faults, warnings] = ["fault", "warning"].map(
    (status) => checks.filter((each) => each.status === status).length,
  );
  const rest = warnings ? `, with ${count(warnings, "warning")}` : "";
  return [...lines, "", faults ? `Found ${count(faults, "fault")}${rest}.` : `All is well${rest}.`];
}
