import type { Client } from "@connectrpc/connect";
import { DomainStatus, ManagementService, Role } from "../../src/gen/domaingate/v1/management_pb.js";
import { connectClient } from "../../test/support/rpc.js";
import type { Platform } from "../../test/support/sandbox.js";
import { percentile } from "../report.js";
import { filledDomain, LARGE } from "./fill.js";
import { ENGINES, type Run, timed } from "./site.js";

type Management = Client<typeof ManagementService>;
type List = (client: Management, pageToken: string) => Promise<{ nextPageToken: string }>;

const PAGES = 3;
const REPEATS = 3;
const SMALL = Array.from({ length: 20 }, (_, n) => `org-${n}`);

/** Times the first pages of every list, for staff and for members of several organizations, and reports the slowest. */
export async function measurePages({ plan, report, engine }: Run, platform: Platform): Promise<void> {
  const { staff } = platform;
  const callers = {
    staff,
    "a member of 20 small organizations": await memberOf(platform, "few", SMALL),
    "a member of those and the largest": await memberOf(platform, "many", [LARGE, ...SMALL]),
  };
  const domain = filledDomain(plan.domains - 3, plan.domains);
  const { revision } = await staff.listDomains({});
  const { entries } = await staff.listAuditEntries({ organization: "imported-0" });
  const beforeImports = (entries[0]?.revision ?? revision) - 1n;

  const times: [number, string][] = [];
  for (const [caller, client] of Object.entries(callers)) {
    for (const organization of caller === "staff" ? ["", LARGE, "org-1"] : ["", "org-1"]) {
      for (const [name, list] of Object.entries(listsOf(organization, domain, revision, beforeImports)))
        times.push([await slowestPage(client, list), `${name}, in ${organization || "all"}, as ${caller}`]);
    }
  }
  times.sort(([a], [b]) => b - a);
  for (const [ms, name] of times.slice(0, 12)) console.error(`    ${Math.round(ms)} ms: ${name}`);
  const size = plan.domains.toLocaleString("en");
  report.add(
    `${ENGINES[engine]}, ${size} domains: slowest list or search page, ms`,
    times[0]?.[0] ?? Number.NaN,
  );
}

function listsOf(
  organization: string,
  domain: string,
  newest: bigint,
  beforeImports: bigint,
): Record<string, List> {
  const domains =
    (filter: object): List =>
    (client, pageToken) =>
      client.listDomains({ organization, pageToken, ...filter });
  const audit =
    (filter: object): List =>
    (client, pageToken) =>
      client.listAuditEntries({ organization, pageToken, ...filter });
  const changes =
    (afterRevision: bigint): List =>
    (client, pageToken) =>
      client.listDomainChanges({ organization, pageToken, afterRevision });
  const organizations =
    (filter: object): List =>
    (client, pageToken) =>
      client.listOrganizations({ pageToken, ...filter });
  return {
    domains: domains({}),
    "1,000 domains": domains({ pageSize: 1000 }),
    "pending domains": domains({ status: DomainStatus.PENDING }),
    "verified domains": domains({ status: DomainStatus.VERIFIED }),
    "search without a match": domains({ search: "nowhere" }),
    "search for an address": domains({ search: `someone@${domain}` }),
    audit: audit({}),
    "audit, oldest first": audit({ oldestFirst: true }),
    "audit of a domain": audit({ domain }),
    "changes since the start": changes(0n),
    "changes since before the imports": changes(beforeImports),
    "changes of the last import": changes(newest - 1n),
    ...(organization
      ? {
          connectors: (client, pageToken) => client.listConnectors({ organization, pageToken }),
          members: (client, pageToken) => client.listMembers({ organization, pageToken }),
        }
      : {
          organizations: organizations({}),
          "search of organizations": organizations({ search: "nowhere" }),
        }),
  };
}

/** Each page counts with the median of its repeats. */
async function slowestPage(client: Management, list: List): Promise<number> {
  const medians: number[] = [];
  let token = "";
  do {
    const [pageToken, samples] = [token, [] as number[]];
    while (samples.length < REPEATS) {
      samples.push(
        await timed(async () => {
          token = (await list(client, pageToken)).nextPageToken;
        }),
      );
    }
    medians.push(percentile(samples, 0.5));
  } while (token && medians.length < PAGES);
  return Math.max(...medians);
}

async function memberOf(
  { staff, control }: Platform,
  accountId: string,
  organizations: string[],
): Promise<Management> {
  await staff.createAccount({ id: accountId });
  for (const organization of organizations)
    await staff.setMember({ organization, accountId, role: Role.ADMIN });
  return connectClient(ManagementService, control.http, (await staff.createAccessKey({ accountId })).secret);
}
