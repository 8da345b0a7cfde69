import type { StandardSchemaV1 } from "better-auth";
import { createAuthEndpoint } from "better-auth/api";
import { recheckSessions } from "./recheck.js";
import { routeOf } from "./routing.js";
import type { Recheck, SsoRoute } from "./types.js";
import { type Visit, visitOf } from "./visit.js";

/** Each handler checks its own fields. A schema is here for the type, and saves a dependency on zod. */
function bodyOf<T>(): StandardSchemaV1<T> {
  return { "~standard": { version: 1, vendor: "domaingate", validate: (body) => ({ value: Object(body) }) } };
}

export const endpoints = {
  discoverSso: createAuthEndpoint(
    "/domaingate/discover",
    { method: "POST", body: bodyOf<{ email: string }>() },
    async (endpoint): Promise<{ sso: SsoRoute | null }> => ({
      sso: await routeOf(visitOf(endpoint) as Visit, endpoint.body.email),
    }),
  ),
  /** For server code only: it has no route. */
  endRefusedSessions: createAuthEndpoint.serverOnly(
    { method: "POST", body: bodyOf<Pick<Recheck, "domain" | "minRevision">>() },
    async (endpoint): Promise<{ ended: number }> => ({
      ended: await recheckSessions(visitOf(endpoint) as Visit, endpoint.body),
    }),
  ),
};
