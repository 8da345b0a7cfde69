// Which provider stands for which connector, and at which domains. No user can write either fact: only
// add-provider.ts sets a provider's connector, and only a signed webhook records a domain.
import { domainToASCII } from "node:url";
import type { DBTransactionAdapter as Adapter, BetterAuthPlugin } from "better-auth";
import type { LoginProvider, ProviderRow, ProviderTie } from "domaingate/better-auth";

export const CONNECTOR_FIELD = {
  connector: { type: "string", required: false, unique: true, input: false },
} as const;

export const VERIFIED_DOMAINS = {
  id: "verified-domains",
  schema: {
    verifiedDomain: {
      fields: {
        domain: { type: "string", unique: true },
        organizationId: { type: "string" },
        connector: { type: "string", required: false },
      },
    },
  },
} satisfies BetterAuthPlugin;

interface VerifiedDomain {
  domain: string;
  organizationId: string;
  /** The one that its policy names, also in a trial. */
  connector?: string | null;
}

export interface TiedRow extends ProviderRow {
  connector?: string | null;
}

/** Asked at each login through a provider. The row's own `domain` and `providerId` are typed text, and are not used. */
export async function tieOf({ row }: LoginProvider, adapter: Adapter): Promise<ProviderTie | undefined> {
  if (typeof row?.connector !== "string" || !row.organizationId) return undefined;
  // `speaksFor` keeps the provider out of a subdomain that another organization has verified.
  const domains = (await domainsOf(adapter, row.organizationId)).flatMap((domain) => [domain, `*.${domain}`]);
  return { connector: row.connector, rowId: row.id, domains };
}

/** Whether each address is at or under a domain that the provider's organization has verified. */
export async function speaksFor(adapter: Adapter, providerId: string, emails: string[]): Promise<boolean> {
  const [row] = await providersWith(adapter, "providerId", providerId);
  const found = await Promise.all(emails.map((email) => domainAt(adapter, email)));
  return found.every((domain) => domain && domain.organizationId === row?.organizationId);
}

/** The address's domain if it is verified, or else the nearest one above it that is. */
export async function domainAt(adapter: Adapter, email: string): Promise<VerifiedDomain | undefined> {
  const labels = domainToASCII(email.slice(email.lastIndexOf("@") + 1)).split(".");
  for (; labels.length > 1; labels.shift()) {
    const where = [{ field: "domain", value: labels.join(".") }];
    const found = await adapter.findOne<VerifiedDomain>({ model: "verifiedDomain", where });
    if (found) return found;
  }
  return undefined;
}

export async function domainsOf(adapter: Adapter, organizationId: string): Promise<string[]> {
  const rows = await findAll<VerifiedDomain>(adapter, "verifiedDomain", "organizationId", organizationId);
  return rows.map(({ domain }) => domain);
}

export function providersWith(adapter: Adapter, field: string, value: string): Promise<TiedRow[]> {
  return findAll<TiedRow>(adapter, "ssoProvider", field, value);
}

/** Without a limit, Better Auth stops at 100 rows. */
async function findAll<T>(adapter: Adapter, model: string, field: string, value: string): Promise<T[]> {
  const query = { model, where: [{ field, value }] };
  return adapter.findMany<T>({ ...query, limit: await adapter.count(query) });
}
