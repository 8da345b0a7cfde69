import { randomUUID } from "node:crypto";
import { APIError } from "better-auth/api";
import { domainAt, providersWith } from "./ties.js";
import { field, keepCookies, loginOf, ownedOrganization, redirect, type Visit } from "./visit.js";

export async function signUp(visit: Visit): Promise<Response> {
  const email = field(visit, "email");
  const body = { email, name: email, password: visit.fields.get("password") ?? "", callbackURL: "/" };
  await visit.auth.api.signUpEmail({ headers: visit.headers, body });
  return redirect("/?mailed");
}

export async function signIn(visit: Visit): Promise<Response> {
  const body = { email: field(visit, "email"), password: visit.fields.get("password") ?? "" };
  await keepCookies(visit, visit.auth.api.signInEmail({ headers: visit.headers, body, returnHeaders: true }));
  return redirect("/");
}

export async function signInWithSso(visit: Visit): Promise<Response> {
  const providerId = field(visit, "providerId") || (await providerAt(visit, field(visit, "email")));
  if (!providerId)
    throw new APIError("NOT_FOUND", { message: "Single sign-on is not set up for that address." });
  const body = { providerId, callbackURL: "/", errorCallbackURL: "/" };
  const { url } = await keepCookies(
    visit,
    visit.auth.api.signInSSO({ headers: visit.headers, body, returnHeaders: true }),
  );
  return redirect(url);
}

/** An enforced policy names the provider. Before that it is the trial's, or with no trial the organization's first. */
async function providerAt({ auth, adapter }: Visit, email: string): Promise<string | undefined> {
  const { sso } = await auth.api.discoverSso({ body: { email } });
  if (sso) return sso.providerId;
  const domain = await domainAt(adapter, email);
  if (!domain) return undefined;
  const rows = await providersWith(adapter, "organizationId", domain.organizationId);
  return rows.find(({ connector }) => !domain.connector || connector === domain.connector)?.providerId;
}

export async function signOut(visit: Visit): Promise<Response> {
  await keepCookies(visit, visit.auth.api.signOut({ headers: visit.headers, returnHeaders: true }));
  return redirect("/");
}

export async function createOrganization(visit: Visit): Promise<Response> {
  const body = { name: field(visit, "name"), slug: randomUUID() };
  await visit.auth.api.createOrganization({ headers: visit.headers, body });
  return redirect("/");
}

/** Hands the owner over to domaingate's portal, where domains are verified and policies are set. */
export async function openPortal(visit: Visit): Promise<Response> {
  const organization = await ownedOrganization(visit);
  await visit.controlPlane.enrol(organization);
  return redirect(await visit.controlPlane.portalLink(organization.owner.id, loginOf(visit)));
}
