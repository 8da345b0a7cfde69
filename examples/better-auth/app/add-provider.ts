import { APIError } from "better-auth/api";
import type { Connector } from "./control-plane.js";
import { oidcConfigOf, samlConfigOf } from "./provider-config.js";
import { providersWith } from "./ties.js";
import { field, ownedOrganization, redirect, type Visit } from "./visit.js";

/** Creates the three things that must agree: the connector in domaingate, the provider in Better Auth, and their tie. */
export async function addProvider(visit: Visit): Promise<Response> {
  const { auth, controlPlane, adapter, headers } = visit;
  const organization = await ownedOrganization(visit);
  const { name, existing } = targetOf(
    visit,
    organization.id,
    await controlPlane.connectorsOf(organization.id),
  );
  if ((await providersWith(adapter, "providerId", name)).length > 0)
    throw new APIError("CONFLICT", { message: "That connector has a provider already. Remove it first." });
  const config = visit.fields.has("metadata") ? samlConfigOf(visit) : await oidcConfigOf(visit);

  await controlPlane.enrol(organization);
  const connector = {
    ...config.connector,
    name,
    organization: organization.id,
    displayName: field(visit, "name"),
  };
  if (!existing) await controlPlane.createConnector(connector);
  else if (existing.issuerUrl !== connector.issuerUrl) await controlPlane.updateConnector(connector);
  // Better Auth wants a domain, and would believe any. ties.ts uses the verified ones instead.
  const body = {
    ...config.registration,
    providerId: name,
    organizationId: organization.id,
    domain: "unused.invalid",
  };
  await auth.api.registerSSOProvider({ headers, body });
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
  await visit.auth.api.deleteSSOProvider({
    headers: visit.headers,
    body: { providerId: field(visit, "providerId") },
  });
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
