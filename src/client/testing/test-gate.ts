import { randomUUID } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { at, Refusal } from "../../base/refusal.js";
import { DiscoverResponseSchema, EvaluateRequestSchema } from "../../gen/domaingate/v1/decision_pb.js";
import { parseAddress } from "../../policy/address.js";
import { decide, restrictionAt } from "../../policy/decide.js";
import { loginFromMessage, verdictToMessage } from "../../policy/decision-message.js";
import type { PolicyLookup } from "../../policy/policy.js";
import { policyToMessage } from "../../policy/policy-message.js";
import { GateError } from "../gate-error.js";
import { invalid, refuseUnknown, toDecision, toRequest, toRestriction } from "../messages.js";
import type { Gate, Login } from "../types.js";
import { indexPolicies, type TestPolicy } from "./policies.js";

export interface TestGateOptions {
  /** By connector: its issuer. Default: none has one. */
  issuers?: Record<string, string>;
  /** By connector: its display name. Default: none has one. */
  displayNames?: Record<string, string>;
}

export interface TestGate extends Gate {
  /** While true, every call fails as it does when no sidecar answers, but at once. */
  down: boolean;
  /** Every login that was decided, oldest first. */
  readonly logins: Login[];
  /** Replaces all policies, and raises the revision, which starts at 1. */
  setPolicies(policies: readonly TestPolicy[]): void;
}

/** A gate that decides in memory, with a sidecar's rule and the client's checks. */
export function createTestGate(
  policies: readonly TestPolicy[] = [],
  options: TestGateOptions = {},
): TestGate {
  const { issuers: _issuers, displayNames: _displayNames, ...rest } = options;
  refuseUnknown("options", rest);
  const issuers = byConnector(options, "issuers");
  const displayNames = byConnector(options, "displayNames");
  let current = indexPolicies(policies, issuers);
  let revision = 1;
  let closed = false;
  const lookup: PolicyLookup = (domain) => current.get(domain);

  function asSidecar<T>(answer: () => T): T {
    if (closed) throw undecided("the gate is closed", "UNKNOWN");
    if (gate.down) throw undecided("no sidecar answered in time", "DEADLINE_EXCEEDED");
    try {
      return answer();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const code = error.reason === "INVALID_ARGUMENT" ? error.reason : "UNAVAILABLE";
      throw undecided(error.message, code, error.reason);
    }
  }

  const gate: TestGate = {
    down: false,
    logins: [],
    async evaluate(login, callOptions) {
      if (typeof login !== "object" || login === null) throw invalid("login must be an object");
      const { traceparent: _, ...unknown } = callOptions ?? {};
      refuseUnknown("options", unknown);
      const request = create(EvaluateRequestSchema, toRequest(login));
      return asSidecar(() => {
        if (request.minRevision > revision)
          throw new Refusal("REVISION_NOT_REACHED", `it is at revision ${revision}, short of min_revision`);
        const verdict = decide(loginFromMessage(request), lookup);
        gate.logins.push(structuredClone(login));
        const answer = verdictToMessage(verdict, revision, false, randomUUID());
        answer.requiredConnectorDisplayName = displayNames.get(verdict.requiredConnector) ?? "";
        return toDecision(answer);
      });
    },
    async discover(email) {
      if (typeof email !== "string") throw invalid("email must be a string");
      return asSidecar(() => {
        const policy = restrictionAt(at("email", () => parseAddress(email)).domain, lookup);
        if (!policy) return undefined;
        const found = {
          ...policyToMessage(policy),
          connectorDisplayName: displayNames.get(policy.connector) ?? "",
        };
        return toRestriction(create(DiscoverResponseSchema, { policy: found }));
      });
    },
    setPolicies(next) {
      current = indexPolicies(next, issuers);
      revision++;
    },
    close() {
      closed = true;
    },
  };
  return gate;
}

function byConnector(options: TestGateOptions, name: keyof TestGateOptions): Map<string, string> {
  const entries = Object.entries(options[name] ?? {});
  if (!entries.every(([, value]) => typeof value === "string"))
    throw invalid(`${name} must give a string for each connector`);
  return new Map(entries);
}

function undecided(cause: string, code: string, reason?: string): GateError {
  return new GateError(`the gate decided nothing: ${cause}`, code, reason);
}
