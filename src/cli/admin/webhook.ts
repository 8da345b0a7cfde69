import type { Command } from "commander";
import {
  ListWebhooksResponseSchema,
  SkipWebhookEventResponseSchema,
  TestWebhookResponseSchema,
  type Webhook,
  type WebhookEvent,
} from "../../gen/domaingate/v1/management_pb.js";
import { CliError, EXIT } from "../failure.js";
import { required } from "../flags.js";
import { count, table } from "../output.js";
import { text } from "../parsers.js";
import { adminCommand, formatTime, printMessage } from "./admin-command.js";

const SKIP_FLAGS = { reason: required("TEXT", "why, for the audit log", text) };

export function register(program: Command): void {
  const group = program.command("webhook").description("see, test and unblock the webhook endpoints");

  adminCommand(
    group,
    "list",
    "staff: show each endpoint's backlog, and why it is failing",
    {},
    async (client) => {
      const response = await client.listWebhooks({});
      const { webhooks } = response;
      printMessage(ListWebhooksResponseSchema, response, [
        ...table(
          ["NAME", "STATE", "WAITING", "SINCE", "IMPORTS", "EVENTS"],
          webhooks.map(toRow),
          "No webhooks. List them in the control plane's --webhooks-file.",
        ),
        ...webhooks.flatMap(failureLines),
      ]);
    },
  );

  adminCommand(
    group,
    "test <name>",
    "staff: send an endpoint a test event",
    {},
    async (client, _flags, name) => {
      const response = await client.testWebhook({ name });
      const { delivered, problem, eventId } = response;
      printMessage(TestWebhookResponseSchema, response, [
        `${name} ${delivered ? "took" : "did not take"} the event ${eventId}.`,
      ]);
      if (!delivered) throw new CliError(problem, EXIT.no);
    },
  );

  adminCommand(
    group,
    "skip <name> <event-id>",
    "staff: give up the event that is failing at an endpoint",
    SKIP_FLAGS,
    async (client, { reason }, name, eventId) => {
      const response = await client.skipWebhookEvent({ name, eventId, reason });
      printMessage(SkipWebhookEventResponseSchema, response, [
        `Skipped ${describe(response.event)}. It will not be sent to ${name} again, so do by hand what it would have caused.`,
      ]);
    },
  );
}

function toRow({
  name,
  configured,
  missingAtLeader,
  failures,
  backlog,
  nextEvent,
  summarizesImports,
  events,
}: Webhook): string[] {
  const waiting = [String(backlog), formatTime(nextEvent?.time)];
  if (!configured) return [name, "not in this control plane's file", ...waiting, "", ""];
  if (missingAtLeader) return [name, "not in the leader's file", ...waiting, "", ""];
  const state = failures > 0 ? "failing" : nextEvent ? "sending" : "up to date";
  return [name, state, ...waiting, summarizesImports ? "summary" : "each", events.join(",") || "all"];
}

function failureLines({ name, configured, failures, problem, nextEvent, retryTime }: Webhook): string[] {
  if (!configured || failures === 0 || !nextEvent) return [];
  return [
    "",
    `${name} has failed ${count(failures, "time")} at ${describe(nextEvent)}: ${problem || "see the log"}.`,
    `The next attempt is at ${formatTime(retryTime)}. To give this event up:`,
    `  domaingate webhook skip ${name} ${nextEvent.id} --reason TEXT`,
  ];
}

function describe(event: WebhookEvent | undefined): string {
  return `${event?.type}${event?.domain ? ` of ${event.domain}` : ""}`;
}
