import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type Domain,
  DomainSchema,
  DomainStatus,
  type ListDomainsRequest,
  Role,
} from "../../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { checkText } from "../../../policy/name.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import { canSee, organizationFilter, requireRole } from "../access/roles.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { challengeFor } from "./dns-proof.js";
import { type DomainRow, policyOf } from "./domain-rows.js";

export interface DomainRef {
  domain: string;
  /** May be left out where it is not in doubt. */
  organization?: string;
}

const STATUS_FILTERS: Partial<Record<number, string>> = {
  [DomainStatus.UNSPECIFIED]: "TRUE",
  [DomainStatus.PENDING]: "verified_at IS NULL",
  [DomainStatus.VERIFIED]: "+verified_at IS NOT NULL",
};

/** The claim that the caller means, among those they may see: the named organization's, the verified one, or the only one. */
export function visibleClaim(tx: Transaction, ref: DomainRef): DomainRow {
  const domain = parseDomain(ref.domain.trim());
  if (ref.organization) requireRole(tx, ref.organization, Role.VIEWER);
  const claims = tx.db
    .all<DomainRow>("SELECT * FROM domains WHERE domain = ?", domain)
    .filter(({ organization }) =>
      ref.organization ? organization === ref.organization : canSee(tx, organization),
    );
  const claim = claims.find(({ verified_at }) => verified_at !== null);
  if (claim) return claim;
  if (claims.length > 1)
    throw invalid(`several organizations have a claim on ${domain}; name the organization`);
  if (claims[0]) return claims[0];
  const whose = ref.organization ? `${ref.organization} has not` : "no organization that you can see has";
  throw new Refusal("NOT_FOUND", `${whose} claimed ${domain}; claim and verify it first`);
}

export function requireVerified(claim: DomainRow): void {
  if (claim.verified_at === null) {
    throw new Refusal(
      "DOMAIN_NOT_VERIFIED",
      `${claim.domain} is not verified yet; publish its TXT record and verify it`,
    );
  }
}

export function listDomains(
  tx: Transaction,
  request: ListDomainsRequest,
): { domains: Domain[]; nextPageToken: string; revision: bigint } {
  const page = new Page(request, ["", ""]);
  const status = STATUS_FILTERS[request.status];
  if (!status) throw invalid("status must be PENDING or VERIFIED");
  const rows = tx.db.all<DomainRow>(
    `SELECT * FROM domains WHERE domain >= :domain AND (domain > :domain OR organization > :holder)
     AND ${organizationFilter(tx, request.organization)} AND ${status} AND instr(domain, :search)
     ORDER BY domain, organization LIMIT :limit`,
    {
      domain: page.after[0],
      holder: page.after[1],
      organization: request.organization,
      account: tx.caller.accountId,
      search: searchText(checkText("search", request.search).trim()),
      limit: page.limit,
    },
  );
  const { items, nextPageToken } = page.cut(rows, ({ domain, organization }) => [domain, organization]);
  return { domains: items.map(domainToMessage), nextPageToken, revision: BigInt(tx.outbox.revision()) };
}

export function domainToMessage(row: DomainRow): Domain {
  const verified = row.verified_at !== null;
  return create(DomainSchema, {
    domain: row.domain,
    organization: row.organization,
    status: verified ? DomainStatus.VERIFIED : DomainStatus.PENDING,
    policy: verified ? policyToMessage(policyOf(row)) : undefined,
    revision: BigInt(row.revision),
    challenge: row.token === null ? undefined : challengeFor(row.domain, row.token),
    verifyTime: timestampOrNothing(row.verified_at),
    verifiedByStaff: row.verified_by === "staff",
    proofLostTime: timestampOrNothing(row.proof_lost_at),
  });
}

function searchText(text: string): string {
  try {
    return parseDomain(text);
  } catch {
    return text.toLowerCase();
  }
}
