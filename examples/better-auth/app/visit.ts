import type { DBTransactionAdapter } from "better-auth";
import { APIError } from "better-auth/api";
import type { Auth } from "./auth.js";
import type { ControlPlane, Organization } from "./control-plane.js";

export interface App {
  url: string;
  auth: Auth;
  controlPlane: ControlPlane;
  webhookSecret: string;
}

/** One request to a page or a form. */
export interface Visit extends App {
  adapter: DBTransactionAdapter;
  headers: Headers;
  /** The query of a GET, or the form of a POST. */
  fields: URLSearchParams;
  /** The cookies to send back. */
  cookies: string[];
  caller: Auth["$Infer"]["Session"] | null;
  /** Why the form that this page shows again was refused. */
  error?: unknown;
}

export function field({ fields }: Visit, name: string): string {
  return fields.get(name)?.trim() ?? "";
}

export function redirect(location: string): Response {
  return new Response(null, { status: 303, headers: { location } });
}

/** How the caller signed in. The plug-in keeps that on the session. */
export function loginOf({ caller }: Visit): { connector?: string; issuer?: string } {
  const { connector, issuer } = JSON.parse(caller?.session.domaingateLogin ?? "{}");
  return { connector, issuer };
}

/** Passes on the cookies of a call to `auth.api`. */
export async function keepCookies<T>(
  visit: Visit,
  call: Promise<{ headers: Headers; response: T }>,
): Promise<T> {
  const { headers, response } = await call;
  visit.cookies.push(...headers.getSetCookie());
  return response;
}

/** The organization that the request names, if the caller is its owner. Every step of the set-up begins here. */
export async function ownedOrganization(visit: Visit): Promise<Organization> {
  const { auth, headers, caller } = visit;
  const query = { organizationId: field(visit, "organization") };
  if (!caller) throw new APIError("UNAUTHORIZED", { message: "Sign in first." });
  if (!caller.user.emailVerified) throw new APIError("FORBIDDEN", { message: "Verify your address first." });
  const found = query.organizationId ? await auth.api.getFullOrganization({ headers, query }) : null;
  if (found?.members.some(({ userId, role }) => userId === caller.user.id && role === "owner"))
    return { id: found.id, name: found.name, owner: caller.user };
  throw new APIError("FORBIDDEN", { message: "Only the organization's owner can do that." });
}
