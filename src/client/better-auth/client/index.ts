// Runs in browsers, so it loads no server code.

import type { DomaingatePlugin } from "../index.js";
import { REFUSAL_PARAMETERS } from "../refusal-parameters.js";
import type { RefusalBody } from "../types.js";

export { refusalText } from "../../../policy/refusal-text.js";
export type { RefusalBody, SsoRoute } from "../types.js";

export interface DomaingateClientPlugin {
  id: "domaingate";
  $InferServerPlugin: DomaingatePlugin;
  pathMethods: { "/domaingate/discover": "POST" };
}

/** For `createAuthClient`. It adds `authClient.domaingate.discover({ email })`. */
export function domaingateClient(): DomaingateClientPlugin {
  return {
    id: "domaingate",
    $InferServerPlugin: {} as DomaingatePlugin,
    pathMethods: { "/domaingate/discover": "POST" },
  };
}

/** Every denial has a decision id, whatever its code. These refusals have none. */
const OTHER_CODES = ["EmailDomainRequiresSso", "EmailAddressGoverned", "LoginGateUnavailable"];

/**
 * The gate's refusal in a client call's `error`, or in an error page's query. Any other error gives `undefined`.
 * Anyone can write a link with such a query. Word that one with `refusalText(code)`, and never offer its provider.
 */
export function readRefusal(source: unknown): RefusalBody | undefined {
  const fields = Object.entries(REFUSAL_PARAMETERS).map(([field, parameter]) => [
    field,
    source instanceof URLSearchParams ? source.get(parameter) : Object(source)[field],
  ]);
  const refusal = Object.fromEntries(fields.filter(([, value]) => typeof value === "string"));
  const isRefusal = refusal.code && (refusal.decisionId || OTHER_CODES.includes(refusal.code));
  return isRefusal ? { message: "", ...refusal } : undefined;
}
