import { encode, type JWTEncodeParams } from "next-auth/jwt";
import type { Provider } from "../authjs/shared/providers.js";
import { factsOf, refusalUrl } from "../authjs/shared/refusal.js";
import type { Config, Library } from "../authjs/shared/types.js";
import { invalid } from "../messages.js";
import { LoginRefused } from "./login-refused.js";

const PROVIDER_TYPES = ["oauth", "email", "credentials"];

export const NEXT_AUTH_4: Library = {
  check(config) {
    const newer =
      (config.providers as Provider[]).some(({ type }) => !PROVIDER_TYPES.includes(type)) ||
      ["basePath", "trustHost", "experimental"].some((key) => key in config) ||
      "authorized" in (config.callbacks ?? {});
    if (newer)
      throw invalid('this is a configuration of Auth.js 5; import withDomaingate from "domaingate/authjs"');
  },
  encode: (params) => encode(params as JWTEncodeParams),
  // A thrown error would skip the sign-in page, and have its message put in the URL.
  refuse(refusal, config, page) {
    log(new LoginRefused(refusal), config);
    return refusalUrl(urlOfPage(page ?? config.pages?.signIn), factsOf(refusal));
  },
  errorOf: (refusal) => new LoginRefused(refusal),
  endSession() {
    throw new Error("the session is over, since the gate did not allow it to be extended");
  },
  log,
};

function log(error: Error, { logger }: Config): void {
  (logger?.error ?? console.error)("DOMAINGATE_ERROR", error);
}

/** Absolute wherever the origin is known, since the browser's `signIn` parses it when `redirect` is false. */
function urlOfPage(page: string | undefined): string {
  const { NEXTAUTH_URL, VERCEL, AUTH_TRUST_HOST } = process.env;
  if (!NEXTAUTH_URL && (VERCEL ?? AUTH_TRUST_HOST)) return page ?? "/api/auth/signin";
  const given = NEXTAUTH_URL || "http://localhost:3000";
  const base = new URL(given.startsWith("http") ? given : `https://${given}`);
  const path = base.pathname.replace(/\/$/, "") || "/api/auth";
  return new URL(page ?? `${path}/signin`, base).href;
}
