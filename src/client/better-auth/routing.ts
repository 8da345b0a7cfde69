import { APIError } from "better-auth/api";
import { parseAddress } from "../../policy/address.js";
import { NOT_SET_UP } from "./denial.js";
import { refusalOf } from "./refusal.js";
import type { SsoRoute } from "./types.js";
import type { Visit } from "./visit.js";

/** Where a typed address must sign in. It says nothing of accounts or blocks, since anyone may ask. */
export async function routeOf(visit: Visit, address: unknown): Promise<SsoRoute | null> {
  if (!isAddress(address))
    throw new APIError("BAD_REQUEST", { code: "INVALID_EMAIL", message: "Invalid email" });
  const restriction = await visit.discover(address);
  if (restriction?.policy !== "SSO_ONLY") return null;
  const { connector, connectorDisplayName } = restriction;
  const route = await visit.setup.ties.routeTo(connector).catch((error) => {
    throw visit.refuse(visit.undecided(error));
  });
  return { ...route, ...(connectorDisplayName && { connectorDisplayName }) };
}

/** Left alone, Better Auth would send the person to whichever provider lists their domain, a stranger's included. */
export async function routeSso(visit: Visit): Promise<{ context: { body: object } } | undefined> {
  const { email, domain, providerId: chosen, organizationSlug } = visit.call.body ?? {};
  if (visit.path !== "/sign-in/sso" || chosen || organizationSlug || !(email || domain)) return undefined;
  const route = await routeOf(visit, domain ? `user@${domain}` : email);
  if (!route) return undefined;
  const { connector, connectorDisplayName, providerId, signIn } = route;
  if (signIn === "sso") return { context: { body: { providerId } } };
  const required = { requiredConnector: connector, requiredConnectorDisplayName: connectorDisplayName };
  const refusal = refusalOf("EmailDomainRequiresSso", { ...required, providerId, signIn });
  if (providerId) throw visit.refuse(refusal);
  visit.setup.context.logger.error(
    `domaingate could not start single sign-on: no provider is tied to the connector ${connector}`,
  );
  throw visit.refuse({ ...refusal, message: NOT_SET_UP, ssoProblem: "no_tie" });
}

function isAddress(value: unknown): value is string {
  try {
    return typeof value === "string" && Boolean(parseAddress(value));
  } catch {
    return false;
  }
}
