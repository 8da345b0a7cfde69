import { invalid, Refusal } from "../../../base/refusal.js";
import type { EvaluateRequest, EvaluateResponse } from "../../../gen/domaingate/v1/decision_pb.js";
import { decide } from "../../../policy/decide.js";
import { loginFromMessage, verdictToMessage } from "../../../policy/decision-message.js";
import { governorsOf, parentsOf } from "../../../policy/governing-policy.js";
import { isStaff } from "../access/caller.js";
import { canSee } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { findVerified, policyLookup } from "./domain-rows.js";

/** Decides a made-up login from the record, without showing one organization another's policies. */
export function testLogin(tx: Transaction, request: EvaluateRequest | undefined): EvaluateResponse {
  if (!request) throw invalid("login is required");
  const login = loginFromMessage(request);
  const lookup = policyLookup(tx.db);
  const isOwn = (domain: string): boolean => {
    const held = findVerified(tx.db, domain);
    return held !== undefined && canSee(tx, held.organization);
  };
  for (const [index, domain] of isStaff(tx.caller) ? [] : login.domains.entries()) {
    const governors = Object.values(governorsOf(domain, lookup)).filter((policy) => policy !== undefined);
    if (
      !(governors.length > 0
        ? governors.every((policy) => isOwn(policy.domain))
        : parentsOf(domain).some(isOwn))
    ) {
      throw new Refusal(
        "PERMISSION_DENIED",
        `verified_emails[${index}]: you can test only addresses at your organizations' verified domains`,
      );
    }
  }
  return verdictToMessage(decide(login, lookup), tx.outbox.revision(), false, "");
}
