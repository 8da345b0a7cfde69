import { timestampMs } from "@bufbuild/protobuf/wkt";
import type { Webhook } from "../../gen/domaingate/v1/management_pb.js";
import { count } from "../output.js";
import {
  about,
  type Check,
  type Installation,
  leaderOf,
  named,
  orElse,
  runningControlPlanes,
  span,
} from "./check.js";

const SLOW_MS = 300_000;

export function checkWebhooks(installation: Installation, webhooks: Webhook[]): Check[] {
  const lines = webhooks.map((webhook) => checkWebhook(installation, webhook));
  return orElse(lines, about("webhooks").ok("none is configured"));
}

function checkWebhook(
  installation: Installation,
  { name, backlog, failures, problem, nextEvent }: Webhook,
): Check {
  const { ok, warning, fault } = about("webhook", name);
  const planes = runningControlPlanes(installation);
  const leader = leaderOf(installation);
  const lacking = planes.filter(({ webhooks }) => !webhooks.includes(name));
  const waiting = `${count(backlog, "event")} waiting`;
  // The record never forgets an endpoint, so a file that leaves it out is the only sign that it was retired on purpose.
  if (lacking.length === planes.length && planes.some(({ hasWebhooksFile }) => hasWebhooksFile))
    return ok("retired, since no control plane's file lists it");
  if (leader && lacking.includes(leader))
    return fault(
      `gets no events, because the leader, ${leader.id}, has ${leader.hasWebhooksFile ? "a file that lacks it" : "no --webhooks-file"}`,
      "Give every control plane the same file. If you have stopped using webhooks, give one with `endpoints: []`.",
    );
  if (failures > 0)
    return fault(
      `${count(failures, "attempt")} failed, with ${waiting}: ${problem}`,
      `Fix the receiver, and try \`domaingate webhook test ${name}\`. If it rejects only this event, use \`webhook skip\`.`,
    );
  if (lacking.length > 0)
    return warning(
      `would get no events if ${named(lacking)} led`,
      "Give every control plane the same --webhooks-file.",
    );
  const waitedMs = nextEvent?.time ? installation.receivedAt - timestampMs(nextEvent.time) : 0;
  if (waitedMs > SLOW_MS)
    return warning(
      `${span(waitedMs)} behind, with ${waiting}`,
      "Speed up the receiver, or set `imports: summary`.",
    );
  return ok(waiting);
}
