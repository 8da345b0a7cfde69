import type { Policy } from "../../../policy/policy.js";
import type { RoleName } from "../../store/schema.js";
import type { Connector } from "../../store/tables/connectors.js";

type PolicyData = Omit<Policy, "issuer" | "connectorDisplayName"> & { enforceAt?: Date };
type Verifier = { verifiedBy: "dns" | "staff" };
export type AccountData = { displayName: string; addresses: string[] };
export type KeyData = { holder: string; label: string; scope?: string; expires?: Date };
type MemberData = { role: RoleName };

export type PolicyAction =
  "policy.set" | "policy.apply" | "policy.import" | "policy.unblock" | "policy.enforce";

/** What each action keeps as `before` and `after`. It is stored as JSON, which programs read, so fields are only added. */
interface AuditData
  extends Record<PolicyAction, { before?: PolicyData; after: PolicyData & Partial<Verifier> }> {
  "organization.create": { after: { displayName: string } };
  "organization.delete": { before: { displayName: string } };
  "account.create": { after: AccountData };
  "account.update": { before: AccountData; after: AccountData };
  "account.delete": { before: AccountData };
  "member.set": { before?: MemberData; after: MemberData };
  "member.remove": { before: MemberData };
  "member.invite": { after: MemberData & { address: string } };
  "member.uninvite": { before: MemberData & { address: string } };
  "connector.create": { after: Connector };
  "connector.update": { before: Connector; after: Connector };
  "connector.delete": { before: Connector };
  "key.create": { after: KeyData };
  "key.revoke": { before: KeyData };
  "portal_link.create": { after: { connector: string } };
  "portal_link.use": { after: { connector: string } };
  "domain.claim": unknown;
  "domain.verify": { after: PolicyData & Verifier };
  "domain.release": { before?: PolicyData };
  /** The old holder's entry has only `before`, and the new one's only `after`. */
  "domain.transfer": { before?: PolicyData; after?: PolicyData & Verifier };
  "domain.proof_lost": { after: { dns: string } };
  "domain.proof_found": { after: { dns: string } };
  "domain.subdomain_exempted": unknown;
  "domain.subdomain_covered": unknown;
  "audit.prune": { after: { throughId: number; entries: number } };
  "record.restore": { before: { revision: number }; after: { publicKey: string } };
  "signing_key.prepare": { after: { publicKey: string } };
  "signing_key.activate": { before: { publicKey: string }; after: { publicKey: string; forced: boolean } };
  "webhook.skip": { before: { eventId: string; type: string; domain?: string; problem: string } };
  "record.move": { after: { revision: number } };
}

interface Subject {
  organization?: string;
  domain?: string;
  /** The account, connector, key or subdomain acted on. */
  target?: string;
  /** The revision that the change made. */
  revision?: number;
  /** In place of the one that the caller gave. */
  reason?: string;
}

export type AuditEvent = {
  [Action in keyof AuditData]: { action: Action } & Subject & AuditData[Action];
}[keyof AuditData];

/** What a caller set out to do, in their own unchecked words. It is audited if it is refused. */
export interface AuditedCall extends Omit<Subject, "revision"> {
  action: keyof AuditData | "account.upsert" | "key.use" | "policy.upload" | "domain.recheck";
  /** A connector's name; the entry goes to the organization that has it. */
  connector?: string;
  after?: { policy?: string; dryRun?: boolean };
  /** It changes nothing, so it runs without the write lock and counts toward no rate. */
  dryRun?: boolean;
}

export function policyData(
  { issuer: _issuer, connectorDisplayName: _name, ...policy }: Policy,
  enforceAt?: number,
): PolicyData {
  return enforceAt === undefined ? policy : { ...policy, enforceAt: new Date(enforceAt) };
}
