import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import { type PolicyChange, PolicyChangeSchema } from "../../../gen/domaingate/v1/management_pb.js";
import { isEnforced, type Policy } from "../../../policy/policy.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import { findConnector } from "../directory/connectors.js";
import type { Transaction } from "../transaction.js";
import { type DomainRow, insertClaim, markVerified, policyOf, storePolicy } from "./domain-rows.js";
import { auditEscape } from "./subdomain-exemptions.js";
import type { Outlook } from "./warnings.js";

export interface PlannedChange {
  organization: string;
  /** Absent where staff import the domain. */
  before?: Policy;
  after: Policy;
  /** The parent whose policy governed an imported domain until now. */
  escapes?: DomainRow;
}

/** Whether some login that is refused now would be allowed. */
export function loosens({ before: own, after, escapes }: PlannedChange): boolean {
  const before = own ?? (escapes && policyOf(escapes));
  if (!before || !isEnforced(before)) return false;
  if (!isEnforced(after) || (own?.includeSubdomains && !after.includeSubdomains)) return true;
  return after.policy === "SSO_ONLY" && after.connector !== before.connector;
}

/** Makes checked changes as one revision. Returns the record's revision, which without changes stays as it was. */
export function commitChanges(tx: Transaction, changes: PlannedChange[]): number {
  if (changes.length === 0) return tx.outbox.revision();
  const revision = tx.outbox.append({ policies: changes.map(({ after }) => after), released: [] });
  for (const { organization, before, after, escapes } of changes) {
    const { domain } = after;
    if (!before) {
      insertClaim(tx.db, domain, organization, null);
      markVerified(tx.db, domain, organization, "staff", tx.now);
    }
    storePolicy(tx.db, organization, after, revision);
    tx.audit({
      domain,
      organization,
      before,
      after: before ? after : { ...after, verifiedBy: "staff" },
      revision,
    });
    if (escapes) auditEscape(tx, domain, escapes, revision);
  }
  return revision;
}

export function requireOwnConnector(tx: Transaction, organization: string, connector: string): void {
  if (connector !== "" && findConnector(tx, connector)?.organization !== organization) {
    throw new Refusal(
      "NOT_FOUND",
      `${organization} has no connector with this name; SSO_ONLY takes only the organization's own`,
    );
  }
}

export function outlookOf(changes: PlannedChange[]): Outlook {
  return new Map(changes.map(({ after }) => [after.domain, after]));
}

export function changeToMessage({ organization, before, after }: PlannedChange): PolicyChange {
  return create(PolicyChangeSchema, {
    organization,
    before: before && policyToMessage(before),
    after: policyToMessage(after),
  });
}
