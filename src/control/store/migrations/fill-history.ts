import { ownEffectOf } from "../../../policy/effect.js";
import type { Tables } from "../schema.js";
import type { Session } from "../session.js";
import { History } from "../tables/history.js";
import type { HistoryEntry, PolicyState } from "../tables/history-row.js";

const PAGE_SIZE = 2000;

type AuditRow = Tables["audit"];
type Change = Pick<HistoryEntry, "domain" | "organization" | "before" | "after"> & Partial<HistoryEntry>;

/**
 * Rebuilds the history from the audit log of a record in format 4. The log does not say which issuer a policy had, so
 * it is read backwards from the present, undoing each change to the issuers and to the policies that name a connector.
 */
export async function fillHistory(session: Session): Promise<void> {
  const { db } = session;
  const connectors = await db.selectFrom("connectors").select(["name", "issuer_url"]).execute();
  const issuers = new Map(connectors.map(({ name, issuer_url }) => [name, issuer_url]));
  const withIssuer = (policy: PolicyState | undefined): PolicyState | undefined =>
    policy && { ...policy, issuer: issuers.get(policy.connector) || undefined };
  const requiring = await policiesWithConnector(session);
  let newHolder: AuditRow | undefined;

  const undoConnector = ({ target, revision, organization, before }: AuditRow): Change[] => {
    const policies =
      revision > 0 ? [...requiring.values()].filter(({ connector }) => connector === target) : [];
    const after = policies.map(withIssuer);
    issuers.set(target, JSON.parse(before || "{}").issuerUrl ?? "");
    return policies.map((policy, index) => ({
      domain: policy.domain,
      organization,
      before: withIssuer(policy),
      after: after[index],
    }));
  };
  const undoPolicy = (row: AuditRow): Change[] => {
    const { domain, action, organization } = row;
    // A transfer is the old holder's entry, followed by the new one's.
    if (action === "domain.transfer" && row.after) {
      newHolder = row;
      return [];
    }
    const gained = action === "domain.transfer" && newHolder ? newHolder : row;
    const [before, after] = [policyIn(row.before), policyIn(gained.after)];
    if (!before && !after) return action === "record.restore" ? [{ domain, organization }] : [];
    if (before?.connector) requiring.set(domain, before);
    else requiring.delete(domain);
    return [
      {
        domain,
        auditId: gained.id,
        organization: gained.organization,
        previousOrganization: gained === row ? "" : organization,
        verifiedBy: JSON.parse(gained.after || "{}").verifiedBy ?? "",
        before: withIssuer(before),
        after: withIssuer(after),
      },
    ];
  };

  const history = new History(session);
  const accepted = db
    .selectFrom("audit")
    .selectAll()
    .where("refusal", "=", "")
    .orderBy("id", "desc")
    .limit(PAGE_SIZE);
  for (let below: number | undefined = Number.MAX_SAFE_INTEGER; below !== undefined; ) {
    const page: AuditRow[] = await accepted.where("id", "<", below).execute();
    const entries = page.flatMap((row) => {
      const changes = row.action.startsWith("connector.")
        ? undoConnector(row)
        : row.revision > 0
          ? undoPolicy(row)
          : [];
      return changes.map((change) => entryOf(row, change));
    });
    await history.append(entries);
    below = page.at(-1)?.id;
  }
}

function entryOf({ id, revision, time, action, actor, reason }: AuditRow, change: Change): HistoryEntry {
  const effect = ownEffectOf(change.domain, change.before, change.after);
  const unset = { previousOrganization: "", verifiedBy: "", parentOrganization: "" } as const;
  return { auditId: id, revision, time, action, actor, reason, effect, migrated: true, ...unset, ...change };
}

function policyIn(json: string): PolicyState | undefined {
  const { verifiedBy: _, enforceAt, ...policy } = JSON.parse(json || "{}");
  return policy.policy ? { ...policy, enforceAt: enforceAt && Date.parse(enforceAt) } : undefined;
}

async function policiesWithConnector({ db }: Session): Promise<Map<string, PolicyState>> {
  const rows = await db.selectFrom("domains").selectAll().where("connector", "is not", null).execute();
  return new Map(
    rows.map((row) => [
      row.domain,
      {
        domain: row.domain,
        policy: row.policy,
        connector: row.connector ?? "",
        includeSubdomains: row.include_subdomains === 1,
        reportOnly: row.report_only === 1,
        enforceAt: row.enforce_at ?? undefined,
      },
    ]),
  );
}
