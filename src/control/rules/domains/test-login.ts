import { invalid, Refusal } from "../../../base/refusal.js";
import type { EvaluateRequest, EvaluateResponse } from "../../../gen/domaingate/v1/decision_pb.js";
import { decide } from "../../../policy/decide.js";
import { loginFromMessage, verdictToMessage } from "../../../policy/decision-message.js";
import { governorsOf, parentsOf } from "../../../policy/governing-policy.js";
import { isStaff } from "../access/caller.js";
import { canSee } from "../access/roles.js";
import type { Transaction } from "../transaction.js";
import { NearbyClaims } from "./nearby-claims.js";

/** Decides a made-up login from the record, without showing one organization another's policies. */
export async function testLogin(
  tx: Transaction,
  request: EvaluateRequest | undefined,
): Promise<EvaluateResponse> {
  if (!request) throw invalid("login is required");
  const login = loginFromMessage(request);
  const nearby = await NearbyClaims.around(tx.records, login.domains);
  const isOwn = (domain: string): boolean => {
    const held = nearby.holding(domain);
    return held !== undefined && canSee(tx, held.organization);
  };
  for (const [index, domain] of isStaff(tx.caller) ? [] : login.domains.entries()) {
    const { enforced, foreseen } = governorsOf(domain, nearby.lookup);
    const governors = [enforced, foreseen].flatMap((policy) => policy?.domain ?? []);
    if (!(governors.length > 0 ? governors.every(isOwn) : parentsOf(domain).some(isOwn))) {
      const problem = "you can test only addresses at your organizations' verified domains";
      const details = { field: "verified_emails", fieldIndex: String(index), problem };
      throw new Refusal("PERMISSION_DENIED", `verified_emails[${index}]: ${problem}`, details);
    }
  }
  return verdictToMessage(decide(login, nearby.lookup), await tx.records.state.revision(), false, "");
}
