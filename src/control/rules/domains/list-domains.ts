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
import type { HistoryKey } from "../../store/tables/history.js";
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
  const { state, history } = tx.records;
  const afterRevision = Number(request.afterRevision);
  const page = new Page<HistoryKey>(request, [Math.min(afterRevision + 1, Number.MAX_SAFE_INTEGER), ""]);
  const organizations = await organizationScope(tx, request.organization);
  const revision = await state.revision();
  if (afterRevision > revision) throw invalid(`the record's newest revision is ${revision}`);
  if (afterRevision < (await history.wholeSince()))
    throw new Refusal(
      "REVISION_CONFLICT",
      "the record was restored since after_revision, or its history begins later; list the domains again",
    );
  const { keys, scannedTo } = await history.keysAfter(organizations, page);
  const { items: changed, nextPageToken } = page.cut(keys, (key) => key, scannedTo);
  const items = [...new Set(changed.map(([, domain]) => domain))].sort();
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
