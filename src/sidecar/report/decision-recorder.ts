import { Counter, type Registry } from "prom-client";
import type { Refusal } from "../../base/refusal.js";
import {
  type EvaluateRequest,
  type EvaluateResponse,
  LoginMethod,
} from "../../gen/domaingate/v1/decision_pb.js";
import type { Logger } from "../../ops/log.js";
import { maskAddresses } from "../../policy/address.js";
import type { Login, Verdict } from "../../policy/decide.js";
import { MAX_NAME_LENGTH } from "../../policy/name.js";
import type { LoginBuffer } from "./login-buffer.js";

export const DECISION_LOG_MODES = ["refusals", "all", "off"] as const;
export type DecisionLogMode = (typeof DECISION_LOG_MODES)[number];

const DENY_REASONS = ["EmailDomainBlocked", "EmailDomainRequiresSso", "SsoAuthorityConflict"];
const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;

interface Headers {
  header(name: string): string | undefined;
}

/** Counts decisions and writes the decision log. Neither ever holds one of the request's addresses. */
export class DecisionRecorder {
  readonly #log: Logger;
  readonly #decisions: Tally;
  readonly #foreseen: Tally;

  constructor(
    private readonly mode: DecisionLogMode,
    private readonly logins: LoginBuffer,
    registry: Registry,
    log: Logger,
  ) {
    // --log-level is about the process; it does not silence decisions.
    this.#log = log.child({}, { level: "info" });
    this.#decisions = tally(registry, "domaingate_decisions_total", "Logins decided.", ["", ...DENY_REASONS]);
    this.#foreseen = tally(
      registry,
      "domaingate_report_only_refusals_total",
      "Logins that a report-only policy would have refused, or refused for another reason.",
      DENY_REASONS,
    );
  }

  decided(
    request: EvaluateRequest,
    login: Login,
    verdict: Verdict,
    response: EvaluateResponse,
    call: Headers,
  ): void {
    this.logins.add(request, login, verdict, Number(response.revision), response.decisionId);
    const { reason, reportOnlyReason } = response;
    this.#decisions(reason);
    if (reportOnlyReason !== "") this.#foreseen(reportOnlyReason);
    if (this.mode === "off" || (this.mode === "refusals" && reason === "" && reportOnlyReason === "")) return;

    const line = describe(request, call);
    line.decision_id = response.decisionId;
    line.decision = reason === "" ? "allow" : "deny";
    line.reason = reason || undefined;
    line.required_connector = response.requiredConnector || undefined;
    line.report_only_reason = reportOnlyReason || undefined;
    line.domains = response.policies.map(({ domain }) => domain);
    line.revision = Number(response.revision);
    line.stale = response.stale;
    this.#log.info(line, "decision");
  }

  undecided(request: EvaluateRequest, { reason, message }: Refusal, call: Headers): void {
    if (this.mode !== "off")
      this.#log.info({ ...describe(request, call), decision: "error", reason, problem: message }, "decision");
  }
}

function describe(request: EvaluateRequest, call: Headers): Record<string, unknown> {
  const traceparent = call.header("traceparent");
  return {
    method: LoginMethod[request.method] ?? "OTHER",
    connector: request.method === LoginMethod.FEDERATION ? callersText(request.connector) : undefined,
    account_id: callersText(request.accountId),
    application_id: callersText(request.applicationId),
    traceparent: traceparent && TRACEPARENT.test(traceparent) ? traceparent : undefined,
  };
}

// Many auth servers use the address as the account's id.
function callersText(text: string): string | undefined {
  return text === "" ? undefined : maskAddresses(text).slice(0, MAX_NAME_LENGTH);
}

type Tally = (reason: string) => void;

/** Counts in plain numbers, which prom-client gets only at a scrape. */
function tally(registry: Registry, name: string, help: string, reasons: string[]): Tally {
  const counts = new Map(reasons.map((reason) => [reason, 0]));
  new Counter({
    name,
    help,
    labelNames: ["outcome", "reason"],
    registers: [registry],
    collect(): void {
      this.reset();
      for (const [reason, count] of counts)
        this.inc({ outcome: reason ? "deny" : "allow", reason: reason || "none" }, count);
    },
  });
  return (reason) => void counts.set(reason, (counts.get(reason) ?? 0) + 1);
}
