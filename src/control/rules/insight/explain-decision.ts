import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { inField, invalid, Refusal } from "../../../base/refusal.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import type {
  ExplainDecisionRequest,
  ExplainDecisionResponse_CauseSchema,
  ExplainDecisionResponseSchema,
} from "../../../gen/domaingate/v1/management_pb.js";
import { addressKey, parseAddress } from "../../../policy/address.js";
import { isConflict, isRefusal } from "../../../policy/impact.js";
import { checkText } from "../../../policy/name.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { Holding } from "../../store/tables/domain-row.js";
import { canSee } from "../access/roles.js";
import { policyAt, sameRule } from "../history/past-policy.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { requirePeopleMode } from "./impacted-people.js";
import { type RefusedLogin, standingOf } from "./person-standing.js";

type Cause = MessageInitShape<typeof ExplainDecisionResponse_CauseSchema>;

const BY_METHOD: Partial<Record<LoginMethod, string>> = {
  [LoginMethod.FEDERATION]:
    " This login did come through a provider: either another one, or one whose issuer is not the connector's, letter for letter.",
  [LoginMethod.NATIVE_KEY]:
    " This login used an access key, which cannot come through a provider, so whatever uses the key needs another account.",
};
const ON_TRIAL = "The policy was on trial, so this holds only once it is enforced.";
const NO_REFUSAL =
  "no policy of your organizations is known to have refused a login with this id, or to have reported it in a trial; " +
  "a refusal takes up to 15 seconds to arrive, and a domain's last 1,000 are kept for 7 days";
const NO_ATTEMPT =
  "no policy of your organizations is known to have refused this address, or to have reported it in a trial; " +
  "a login takes up to 15 seconds to arrive, and is kept for 30 days";
const UNKNOWN =
  "The record does not know which policy was in force at that time. Ask them to sign in again, and explain the new refusal.";

/** A login that one domain's policy refused, or would have. */
type Subject = RefusedLogin & { holding: Holding; address: string; connectorTime?: number };

export async function explainDecision(
  tx: Transaction,
  { decisionId, email }: ExplainDecisionRequest,
): Promise<MessageInitShape<typeof ExplainDecisionResponseSchema>> {
  if (decisionId && email) throw invalid("give a decision id or an address, not both");
  await requirePeopleMode(tx);
  const subjects = await (email ? attemptsOf(tx, email) : refusalsOf(tx, decisionId));
  const [first] = subjects.sort((a, b) => b.time - a.time);
  if (!first) throw new Refusal("NOT_FOUND", email ? NO_ATTEMPT : NO_REFUSAL);
  const causes: Cause[] = [];
  for (const subject of subjects) causes.push(await causeOf(tx, subject));
  return {
    time: timestampFromMs(first.time),
    method: first.method,
    revision: BigInt(first.revision),
    causes,
  };
}

async function refusalsOf(tx: Transaction, id: string): Promise<Subject[]> {
  const rows = await tx.records.people.refusalsOf(checkText("decision_id", id).trim().toLowerCase());
  return (await ownRows(tx, rows)).map(([row, holding]) => ({ ...row, time: row.seen_at, holding }));
}

async function attemptsOf(tx: Transaction, email: string): Promise<Subject[]> {
  const address = addressKey(inField("email", () => parseAddress(email))).toLowerCase();
  const rows = await ownRows(tx, await tx.records.people.withAddress(address));
  return rows.flatMap(([row, holding]) => {
    const { attempts, connectorTime } = standingOf(row, holding.policy, tx.now);
    return attempts.map((attempt) => ({ ...attempt, holding, address, connectorTime }));
  });
}

async function ownRows<Row extends { domain: string; organization: string }>(
  tx: Transaction,
  rows: Row[],
): Promise<[Row, Holding][]> {
  const own: [Row, Holding][] = [];
  for (const row of rows) {
    const holding = canSee(tx, row.organization) && (await tx.records.domains.holding(row.domain));
    if (holding && holding.organization === row.organization) own.push([row, holding]);
  }
  return own;
}

/** The policy comes from the record's own history, never from the report. */
async function causeOf({ records }: Transaction, subject: Subject): Promise<Cause> {
  const { holding, address, time, method, outcome, revision, connectorTime = 0 } = subject;
  const { domain, organization } = holding;
  const login = {
    organization,
    email: address,
    time: timestampFromMs(time),
    method,
    reportOnly: !isRefusal(outcome),
    connectorTime: timestampOrNothing(connectorTime > time ? connectorTime : null),
  };
  // Earlier releases kept no revision with a person's attempt.
  const past = revision > 0 && (await policyAt(records, holding, revision));
  if (!past) return { ...login, advice: UNKNOWN };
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
    EmailDomainRequiresSso: `They must sign in through ${via}, and in no other way.${BY_METHOD[method] ?? ""}`,
    SsoAuthorityConflict:
      "Their account also has an address that requires another identity provider, so no login can succeed. The platform's staff must remove one of the addresses from it.",
  }[reason];
  return {
    ...login,
    reason,
    policy: policyToMessage(policy),
    setBy: setBy?.actor,
    setTime: timestampOrNothing(setBy?.time ?? null),
    advice: login.reportOnly ? `${ON_TRIAL} ${advice}` : advice,
    changedSince: !sameRule(policy, holding.policy),
  };
}
