import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  Domain,
  ListDomainChangesRequest,
  ListDomainsRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { DomainStatus } from "../../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../../policy/domain-name.js";
import { governorsOf } from "../../../policy/governing-policy.js";
import { checkText } from "../../../policy/name.js";
import { byDomain } from "../../../policy/policy.js";
import { isHolding, unicodeFormOf } from "../../store/tables/domain-row.js";
import type { ClaimFilter, ClaimKey } from "../../store/tables/domain-search.js";
import { organizationScope } from "../access/roles.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { domainToMessage } from "./find-domains.js";
import { NearbyClaims } from "./nearby-claims.js";

interface DomainPage {
  domains: Domain[];
  nextPageToken: string;
  revision: bigint;
}

export async function listDomains(tx: Transaction, request: ListDomainsRequest): Promise<DomainPage> {
  const page = new Page<ClaimKey>(request, ["", ""]);
  if (!(request.status in DomainStatus)) throw invalid("status must be PENDING or VERIFIED");
  const filter = {
    organizations: await organizationScope(tx, request.organization),
    verified:
      request.status === DomainStatus.UNSPECIFIED ? undefined : request.status === DomainStatus.VERIFIED,
    search: await searchFor(tx, checkText("search", request.search)),
  };
  const { claims, scannedTo } = await tx.records.domainSearch.find(filter, page);
  const { items, nextPageToken } = page.cut(
    claims,
    ({ domain, organization }) => [domain, organization],
    scannedTo,
  );
  return {
    domains: items.map(domainToMessage),
    nextPageToken,
    revision: BigInt(await tx.records.state.revision()),
  };
}

export async function listDomainChanges(
  tx: Transaction,
  request: ListDomainChangesRequest,
): Promise<DomainPage & { gone: string[] }> {
  const page = new Page(request);
  const organizations = await organizationScope(tx, request.organization);
  const revision = await tx.records.state.revision();
  if (request.afterRevision > revision) throw invalid(`the record's newest revision is ${revision}`);
  const changed = await tx.records.domainSearch.changedAfter(
    Number(request.afterRevision),
    organizations,
    page.range,
  );
  if (!changed)
    throw new Refusal(
      "REVISION_CONFLICT",
      "the audit log has been pruned past after_revision; list the domains again",
    );
  const { names, scannedTo } = changed;
  const { items, nextPageToken } = page.cut(names, (name) => [name], scannedTo ? [scannedTo] : undefined);
  const held = (await tx.records.domains.claimsOn(items))
    .filter((claim) => isHolding(claim) && (organizations?.includes(claim.organization) ?? true))
    .sort(byDomain);
  const kept = new Set(held.map(({ domain }) => domain));
  return {
    domains: held.map(domainToMessage),
    gone: items.filter((name) => !kept.has(name)),
    nextPageToken,
    revision: BigInt(revision),
  };
}

async function searchFor(tx: Transaction, input: string): Promise<ClaimFilter["search"]> {
  const text = input.slice(input.lastIndexOf("@") + 1).trim();
  if (text === "") return undefined;
  let domain: string;
  try {
    domain = parseDomain(text);
  } catch {
    // A part of a name, such as ".example", need not be a name itself.
    return { ascii: text.toLowerCase(), unicode: text.normalize("NFKC").toLowerCase(), domains: [] };
  }
  const { enforced, foreseen } = governorsOf(
    domain,
    (await NearbyClaims.around(tx.records, [domain])).lookup,
  );
  const domains = [enforced, foreseen].flatMap((policy) => policy?.domain ?? []);
  return { ascii: domain, unicode: unicodeFormOf(domain) ?? domain, domains };
}
