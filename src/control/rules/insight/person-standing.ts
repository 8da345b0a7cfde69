import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import { PersonStatus } from "../../../gen/domaingate/v1/management_pb.js";
import { isRefusal, type Outcome } from "../../../policy/impact.js";
import type { Policy } from "../../../policy/policy.js";
import type { PersonRow } from "../../store/tables/people.js";
import { KEPT } from "./retention.js";

export interface RefusedLogin {
  time: number;
  method: LoginMethod;
  outcome: Outcome;
  revision: number;
}

export interface Standing {
  status: PersonStatus;
  /** The logins that the status rests on: one with an access key, which matters most, and then the last. */
  attempts: RefusedLogin[];
  /** The last login through the connector and issuer that the policy has now, or 0. */
  connectorTime: number;
}

export function standingOf(row: PersonRow, policy: Policy, now: number): Standing {
  const connectorTime = policy.connector && row.connector === policy.connector ? row.connector_at : 0;
  if (row.attempt_outcome === "") {
    const untried = policy.connector && connectorTime === 0;
    return {
      status: untried ? PersonStatus.UNTRIED : PersonStatus.VIA_CONNECTOR,
      attempts: [],
      connectorTime,
    };
  }
  const last = {
    time: row.attempt_at,
    method: row.attempt_method,
    outcome: row.attempt_outcome,
    revision: row.attempt_revision,
  };
  const attempts: RefusedLogin[] = [];
  // A key never comes through a connector, so the job that uses it breaks however its owner signs in.
  if (row.key_outcome !== "" && row.key_at > now - KEPT.insight_people.ms) {
    const { key_at: time, key_outcome: outcome, key_revision: revision } = row;
    attempts.push({ time, method: LoginMethod.NATIVE_KEY, outcome, revision });
  }
  if (connectorTime <= last.time && last.method !== attempts[0]?.method) attempts.push(last);
  const latest = attempts.at(-1);
  if (!latest) return { status: PersonStatus.RECOVERED, attempts: [last], connectorTime };
  return {
    status: isRefusal(latest.outcome) ? PersonStatus.REFUSED : PersonStatus.WOULD_REFUSE,
    attempts,
    connectorTime,
  };
}
