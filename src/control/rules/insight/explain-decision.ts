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
import type { Policy } from "../../../policy/policy.js";
import { samePolicy } from "../../../policy/policy.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Holding } from "../../store/tables/domain-row.js";
import type { RefusalRow } from "../../store/tables/people.js";
import { canSee } from "../access/roles.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { requirePeopleMode } from "./impacted-people.js";

type Cause = MessageInitShape<typeof ExplainDecisionResponse_CauseSchema>;

/** How far back in a domain's audit trail to look for the policy of the time. */
const OTHER_PROVIDER =
  " This login did come through a provider: either another one, or one whose issuer is not the connector's, letter for letter.";
const MAX_ENTRIES_SEARCHED = 1000;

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
  const { policy: current } = (await records.domains.holding(domain)) as Holding;
  const trail = await records.audit.list(
    { organizations: [organization], domain },
    { after: Number.MAX_SAFE_INTEGER, limit: MAX_ENTRIES_SEARCHED },
  );
  const changes = trail.filter(
    (entry) => entry.revision > 0 && entry.revision <= revision && entry.after.includes('"policy"'),
  );
  const policy: Policy = changes[0] ? JSON.parse(changes[0].after) : current;
  // A scheduled policy was set by whoever scheduled it.
  const setter = changes.find(({ action }) => action !== "policy.enforce");
  const connector = await records.connectors.find(policy.connector);
  const reason = isConflict(outcome)
    ? "SsoAuthorityConflict"
    : policy.policy === "SSO_ONLY"
      ? "EmailDomainRequiresSso"
      : "EmailDomainBlocked";
  const via =
    connector?.organization === organization
      ? `${connector.displayName}${connector.issuerUrl && ` (${connector.issuerUrl})`}`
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
    setBy: setter?.actor,
    setTime: timestampOrNothing(setter?.time ?? null),
    advice,
    changedSince: !samePolicy(policy, current),
  };
}
