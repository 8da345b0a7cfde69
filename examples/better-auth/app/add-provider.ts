import { APIError } from "better-auth/api";
import type { Connector } from "./control-plane.js";
import { oidcConfigOf, samlConfigOf } from "./provider-config.js";
import { providersWith } from "./ties.js";
import { field, ownedOrganization, redirect, type Visit } from "./visit.js";

/** Writes the three things that must agree: the connector in domaingate, the provider in Better Auth, and their tie. */
export async function addProvider(visit: Visit): Promise<Response> {
  const { auth, controlPlane, adapter, headers } = visit;
  const organization = await ownedOrganization(visit);
  const { name, existing } = targetOf(
    visit,
    organization.id,
    await controlPlane.connectorsOf(organization.id),
  );
  const [row] = await providersWith(adapter, "providerId", name);
  const config = visit.fields.has("metadata") ? samlConfigOf(visit) : await oidcConfigOf(visit);
  const moved = existing?.issuerUrl !== config.connector.issuerUrl;
  if (row && moved)
    throw new APIError("CONFLICT", {
      message: "To use another issuer, add a new provider, or remove this one first.",
    });

  await controlPlane.enrol(organization);
  const displayName = field(visit, "name") || (existing?.displayName ?? "");
  const connector = { ...config.connector, name, organization: organization.id, displayName };
  if (!existing) await controlPlane.createConnector(connector);
  else if (moved || existing.displayName !== displayName) await controlPlane.updateConnector(connector);
  const body = { ...config.registration, providerId: name };
  // Better Auth wants a domain, and would believe any. ties.ts uses the verified ones instead.
  const place = { organizationId: organization.id, domain: "unused.invalid" };
  if (row) await auth.api.updateSSOProvider({ headers, body });
  else await auth.api.registerSSOProvider({ headers, body: { ...body, ...place } });
  await adapter.update({
    model: "ssoProvider",
    where: [{ field: "providerId", value: name }],
    update: { connector: name },
  });
  return redirect(`/sso?organization=${organization.id}`);
}

/** The connector stays, so that a policy which names it can get a new provider. Better Auth checks the caller. */
export async function removeProvider(visit: Visit): Promise<Response> {
  const { id } = await ownedOrganization(visit);
  const providerId = field(visit, "providerId");
  const connectors = await visit.controlPlane.connectorsOf(id);
  if (connectors.some(({ name, inUse }) => name === providerId && inUse) && !visit.fields.has("lockOut"))
    throw new APIError("CONFLICT", {
      message: "A policy names this provider, so removing it can lock people out.",
    });
  await visit.auth.api.deleteSSOProvider({ headers: visit.headers, body: { providerId } });
  return redirect(`/sso?organization=${id}`);
}

/**
 * The connector that a new provider is for: the one of `own` that the request names, or else a new one. Its name is the
 * provider's id too, so an owner must never get to choose any other. The key can write every customer's connectors.
 */
export function targetOf(
  visit: Visit,
  organizationId: string,
  own: Connector[],
): { name: string; existing?: Connector } {
  const asked = field(visit, "connector");
  const existing = own.find(({ name }) => name === asked);
  if (existing) return { name: existing.name, existing };
  if (asked)
    throw new APIError("NOT_FOUND", { message: "Your organization has no connector with that name." });
  // Not random, since the identity provider is told a URL with this name before the form is sent.
  let number = own.length + 1;
  while (own.some(({ name }) => name === `${organizationId}-${number}`)) number++;
  return { name: `${organizationId}-${number}` };
}
