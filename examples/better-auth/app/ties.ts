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
      fields: { domain: { type: "string", unique: true }, organizationId: { type: "string" } },
    },
  },
} satisfies BetterAuthPlugin;

export interface TiedRow extends ProviderRow {
  connector?: string | null;
}

/** Asked at each login through a provider. The row's own `domain` and `providerId` are typed text, and are not used. */
export async function tieOf({ row }: LoginProvider, adapter: Adapter): Promise<ProviderTie | undefined> {
  if (typeof row?.connector !== "string" || !row.organizationId) return undefined;
  return { connector: row.connector, rowId: row.id, domains: await domainsOf(adapter, row.organizationId) };
}

/** Whether each address is at or under a domain that the provider's organization has verified. */
export async function speaksFor(adapter: Adapter, providerId: string, emails: string[]): Promise<boolean> {
  const [row] = await providersWith(adapter, "providerId", providerId);
  const holders = await Promise.all(emails.map((email) => holderOf(adapter, email)));
  return holders.every((holder) => holder && holder === row?.organizationId);
}

/** The organization that has verified the address's domain, or else the nearest one above it. */
export async function holderOf(adapter: Adapter, email: string): Promise<string | undefined> {
  const labels = domainToASCII(email.slice(email.lastIndexOf("@") + 1)).split(".");
  for (; labels.length > 1; labels.shift()) {
    const where = [{ field: "domain", value: labels.join(".") }];
    const found = await adapter.findOne<{ organizationId: string }>({ model: "verifiedDomain", where });
    if (found) return found.organizationId;
  }
  return undefined;
}

export async function domainsOf(adapter: Adapter, organizationId: string): Promise<string[]> {
  const where = [{ field: "organizationId", value: organizationId }];
  const rows = await adapter.findMany<{ domain: string }>({ model: "verifiedDomain", where });
  return rows.map(({ domain }) => domain);
}

export function providersWith(adapter: Adapter, field: string, value: string): Promise<TiedRow[]> {
  return adapter.findMany<TiedRow>({ model: "ssoProvider", where: [{ field, value }] });
}
