import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Refusal } from "../../../base/refusal.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import type {
  ExplainDecisionResponse_CauseSchema,
  ExplainDecisionResponseSchema,
} from "../../../gen/domaingate/v1/management_pb.js";
import { isConflict } from "../../../policy/impact.js";
import { checkText } from "../../../policy/name.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Holding } from "../../store/tables/domain-row.js";
import type { RefusalRow } from "../../store/tables/people.js";
import { canSee } from "../access/roles.js";
import { policyAt, sameRule } from "../history/past-policy.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { requirePeopleMode } from "./impacted-people.js";

type Cause = MessageInitShape<typeof ExplainDecisionResponse_CauseSchema>;

const OTHER_PROVIDER =
  " This login did come through a provider: either another one, or one whose issuer is not the connector's, letter for letter.";
const UNKNOWN =
  "The record does not know which policy was in force at that time. Ask them to sign in again, and explain the new refusal.";

export async function explainDecision(
  tx: Transaction,
  id: string,
): Promise<MessageInitShape<typeof ExplainDecisionResponseSchema>> {
  await requirePeopleMode(tx);
  const rows = await tx.records.people.refusalsOf(checkText("decision_id", id).trim().toLowerCase());
  const own = rows.filter(({ organization }) => canSee(tx, organization));
  const [first] = own;
  if (!first) {
    throw new Refusal(
      "NOT_FOUND",
      "no policy of your organizations is known to have refused a login with this id; " +
        "a refusal takes up to 15 seconds to arrive, and a domain's last 1,000 are kept for 7 days",
    );
  }
  const causes: Cause[] = [];
  for (const row of own) causes.push(await causeOf(tx, row));
  return {
    time: timestampFromMs(first.seen_at),
    method: first.method,
    revision: BigInt(first.revision),
    causes,
  };
}

/** The policy comes from the record's own history, never from the report. */
async function causeOf(
  { records }: Transaction,
  { domain, organization, address, method, outcome, revision }: RefusalRow,
): Promise<Cause> {
  const holding = (await records.domains.holding(domain)) as Holding;
  const past = await policyAt(records, holding, revision);
  if (!past) return { organization, email: address, advice: UNKNOWN };
  const { policy, setBy } = past;
  const connector = await records.connectors.find(policy.connector);
  const reason = isConflict(outcome)
    ? "SsoAuthorityConflict"
    : policy.policy === "SSO_ONLY"
      ? "EmailDomainRequiresSso"
      : "EmailDomainBlocked";
  const via =
    connector?.organization === organization
      ? `${connector.displayName}${policy.issuer ? ` (${policy.issuer})` : ""}`
      : policy.connector;
  const advice = {
    EmailDomainBlocked: `Nobody with an address at ${domain} can sign in, by any method. Only a change of its policy helps.`,
    EmailDomainRequiresSso: `They must sign in through ${via}, and in no other way.${method === LoginMethod.FEDERATION ? OTHER_PROVIDER : ""}`,
    SsoAuthorityConflict:
      "Their account also has an address that requires another identity provider, so no login can succeed. The platform's staff must remove one of the addresses from it.",
  }[reason];
  return {
    organization,
    email: address,
    reason,
    policy: policyToMessage(policy),
    setBy: setBy?.actor,
    setTime: timestampOrNothing(setBy?.time ?? null),
    advice,
    changedSince: !sameRule(policy, holding.policy),
  };
}
