import type { BetterAuthOptions, BetterAuthPlugin } from "better-auth";
import { createAuthMiddleware } from "better-auth/api";
import { admitHandedSession, admitVerifiedKey, completeRedirect, dropEndedSession } from "./answers.js";
import { checkOptions } from "./check-options.js";
import { endpoints } from "./endpoints.js";
import { enter } from "./enter.js";
import { admitCode, rememberRefresh } from "./grants.js";
import { watchOtherHooks } from "./other-hooks.js";
import { SESSION_FIELD } from "./proof.js";
import { routeSso } from "./routing.js";
import { admitSession, confirmSession, screenCaller } from "./sessions.js";
import { Setup } from "./setup.js";
import type { Call, DomaingateOptions } from "./types.js";
import { Visit, visitOf } from "./visit.js";

export type { LoginProvider, ProviderFinder, ProviderRow, ProviderTie, TieResolver } from "./tie-types.js";
export type { DomaingateOptions, Recheck, RefusalBody, SsoRoute } from "./types.js";

// Better Auth drops a field with `returned: false` whenever it reads a session, so this one is returned.
const schema = {
  session: { fields: { [SESSION_FIELD]: { type: "string", required: false, input: false } } },
} as const;

export interface DomaingatePlugin extends Pick<BetterAuthPlugin, "init" | "hooks"> {
  id: "domaingate";
  schema: typeof schema;
  endpoints: typeof endpoints;
}

/** A Better Auth plug-in that asks the gate wherever access is granted. Without an answer, it refuses. */
export function domaingate(options: DomaingateOptions): DomaingatePlugin {
  checkOptions(options);
  const before = createAuthMiddleware(async (endpoint) => {
    const visit = enter(endpoint) as Visit;
    await screenCaller(visit, endpoint.headers);
    return routeSso(visit);
  });
  const after = createAuthMiddleware(async (endpoint) => {
    const visit = visitOf(endpoint) as Visit;
    completeRedirect(visit, endpoint);
    await dropEndedSession(visit, endpoint);
    await admitHandedSession(visit, endpoint);
    await rememberRefresh(visit, endpoint.context.returned);
    return admitVerifiedKey(visit, endpoint.context.returned);
  });
  return {
    id: "domaingate",
    schema,
    endpoints,
    hooks: {
      before: [{ matcher: () => true, handler: before }],
      after: [{ matcher: () => true, handler: after }],
    },
    async init(context) {
      const setup = new Setup(options, context);
      await setup.checkRows();
      watchOtherHooks(context.options);
      return { context: { domaingate: setup }, options: { databaseHooks: databaseHooks(setup) } };
    },
  };
}

function databaseHooks(setup: Setup): BetterAuthOptions["databaseHooks"] {
  // Server code can write to the store outside any endpoint, or inside one of another Better Auth.
  const visitFor = (call: Call | null | undefined): Visit => {
    const visit = visitOf(call);
    const { context } = setup;
    return visit?.setup === setup ? visit : new Visit(setup, { context }, context.internalAdapter);
  };
  return {
    session: {
      create: {
        before: (session, call) => admitSession(visitFor(call), session, call),
        after: (session, call) => confirmSession(visitFor(call), session),
      },
    },
    verification: { create: { before: ({ value }, call) => admitCode(visitFor(call), value, call) } },
  };
}
