import { encode, type JWTEncodeParams } from "@auth/core/jwt";
import { invalid } from "../messages.js";
import { LoginRefused } from "./login-refused.js";
import type { Provider } from "./shared/providers.js";
import { factsOf, refusalUrl } from "./shared/refusal.js";
import type { Library } from "./shared/types.js";

const USE_OTHER_ENTRY = 'for next-auth 4, import withDomaingate from "domaingate/next-auth"';

/** Auth.js: `@auth/core`, and the frameworks on it, such as next-auth 5. */
export const AUTHJS: Library = {
  check(config) {
    // Version 4 finds an OIDC provider by `wellKnown`, where Auth.js has the type `oidc` and an issuer.
    const found = (config.providers as Provider[]).find(
      ({ type, wellKnown, issuer, options }) => type === "oauth" && wellKnown && (options || !issuer),
    );
    if (found) throw invalid(`the provider ${found.id} is one of next-auth 4; ${USE_OTHER_ENTRY}`);
  },
  encode(params) {
    // Some configurations look the same in both versions, but only Auth.js salts every token.
    if (!params.salt) throw invalid(`this is not Auth.js 5; ${USE_OTHER_ENTRY}`);
    return encode(params as JWTEncodeParams);
  },
  refuse(refusal, config, page) {
    const error = new LoginRefused(refusal);
    if (!page) throw error;
    AUTHJS.log(error, config);
    return refusalUrl(page, factsOf(refusal));
  },
  errorOf: (refusal) => new LoginRefused(refusal),
  endSession: () => null,
  log: (error, { logger }) => (logger?.error ?? console.error)(error),
};
