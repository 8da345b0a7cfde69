import { APIError } from "better-auth/api";
import { GATE_UNAVAILABLE, refusalText } from "../../policy/refusal-text.js";
import { REFUSAL_PARAMETERS } from "./refusal-parameters.js";
import { TOKEN_ROUTES } from "./routes.js";
import type { Call, RefusalBody } from "./types.js";

export function refusalOf(code: string, facts: Partial<RefusalBody> = {}): RefusalBody {
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return {
    code,
    message: refusalText(code, facts.requiredConnectorDisplayName),
    ...Object.fromEntries(known),
  };
}

/** A refusal in the form that the route gives its own errors. */
export function errorOf(refusal: RefusalBody, call: Call): APIError {
  const page = errorPageOf(call);
  if (page) return redirectTo(withRefusal(page, refusal, call));
  const undecided = refusal.code === GATE_UNAVAILABLE;
  if (!TOKEN_ROUTES.includes(call.path ?? ""))
    return new APIError(undecided ? "SERVICE_UNAVAILABLE" : "FORBIDDEN", { ...refusal });
  // OAuth clients read `error`, and throw their token away on invalid_grant.
  const denied = call.body?.grant_type === "refresh_token" ? "invalid_grant" : "access_denied";
  return new APIError(undecided ? "SERVICE_UNAVAILABLE" : "BAD_REQUEST", {
    ...refusal,
    error: undecided ? "temporarily_unavailable" : denied,
    error_description: refusal.message,
  });
}

export function redirectTo(location: string): APIError {
  return new APIError("FOUND", undefined, { location });
}

export function withRefusal(page: string, refusal: RefusalBody, { context }: Call): string {
  const url = new URL(page, context.baseURL);
  for (const [field, parameter] of Object.entries(REFUSAL_PARAMETERS)) {
    const value = refusal[field as keyof RefusalBody];
    if (value) url.searchParams.set(parameter, value);
  }
  return url.href;
}

/** Where a person who followed a link should land. Better Auth would show them a hook's error as JSON. */
function errorPageOf({ path, query, request, headers, context }: Call): string | undefined {
  if (path === "/oauth2/authorize") {
    const accept = headers?.get("accept") ?? "";
    const fetched = accept.includes("application/json") || headers?.get("sec-fetch-mode") === "cors";
    if (fetched || (request?.method !== "GET" && !accept.includes("text/html"))) return undefined;
    return context.options.onAPIError?.errorURL || `${context.baseURL}/error`;
  }
  if (path !== "/magic-link/verify" && path !== "/verify-email") return undefined;
  const page = (path === "/magic-link/verify" && query?.errorCallbackURL) || query?.callbackURL;
  const trusted = typeof page === "string" && context.isTrustedOrigin(page, { allowRelativePaths: true });
  return trusted ? page : undefined;
}
