import type { BetterAuthOptions } from "better-auth";
import { withholdsJwt } from "./answers.js";
import { enter } from "./enter.js";
import { admitMadeUp, screenCaller } from "./sessions.js";
import type { Call, SignedIn } from "./types.js";
import { visitOf } from "./visit.js";

type Handler = (call: Call) => Promise<{ response?: unknown }>;

const watched = new WeakSet<object>();

/**
 * A `before` hook can make up a session, answer with it at once, or swap the request's credentials out of the other
 * hooks' sight. No place in the list of plug-ins sees all three, so each hook is wrapped. A wrapper takes its gate
 * from the call, and does nothing in a Better Auth that shares the plug-in but has no gate.
 */
export function watchOtherHooks({ plugins = [], hooks }: BetterAuthOptions): void {
  if (hooks?.before) hooks.before = wrap(hooks.before, (handler) => watchBefore(handler, ""));
  for (const { id, hooks, options } of plugins) {
    for (const hook of id === "domaingate" ? [] : (hooks?.before ?? []))
      hook.handler = wrap(hook.handler, (handler) => watchBefore(handler, id));
    if (id === "jwt" && !options?.disableSettingJwtHeader)
      for (const hook of hooks?.after ?? []) hook.handler = wrap(hook.handler, watchJwt);
  }
}

function wrap<T extends object>(handler: T, watch: (handler: Handler) => Handler): T {
  if (watched.has(handler)) return handler;
  const wrapper = Object.assign(watch(handler as Handler), handler);
  watched.add(wrapper);
  return wrapper;
}

function watchBefore(handler: Handler, pluginId: string): Handler {
  return async (call) => {
    const visit = enter(call);
    const known = call.context.session;
    const result = await handler(call);
    if (!visit) return result;
    const response = Object(result?.response);
    const answered = visit.path === "/get-session" ? response : undefined;
    for (const found of new Set([call.context.session, response.context?.context?.session, answered])) {
      if (found === known || !isSignedIn(found)) continue;
      await admitMadeUp(visit, found, pluginId);
      await screenCaller(visit, undefined, found);
    }
    const headers = response.context?.headers;
    if (headers instanceof Headers) await screenCaller(visit, headers);
    return result;
  };
}

function watchJwt(handler: Handler): Handler {
  return async (call) => {
    const visit = visitOf(call);
    return visit && (await withholdsJwt(visit, call)) ? {} : handler(call);
  };
}

function isSignedIn(value: unknown): value is SignedIn {
  return Boolean(Object(value).session && Object(value).user?.id);
}
