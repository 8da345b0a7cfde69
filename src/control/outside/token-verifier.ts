import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  errors,
  type FetchImplementation,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  jwtVerify,
} from "jose";
import { messageOf, Refusal } from "../../base/refusal.js";
import type { Logger } from "../../ops/log.js";
import { Problem } from "../../ops/problem.js";
import { accountIdIn } from "../rules/access/account-claim.js";
import type { TokenVerifier } from "../rules/access/authenticator.js";
import { otherKindOf } from "./token-kind.js";

export interface TokenOptions {
  issuer: string;
  audience: string;
  jwks: URL | JSONWebKeySet;
  /** The claim that holds the account's id. The default is `sub`. */
  accountClaim?: string;
  /** The portal's client id, whose ID tokens are refused. */
  portalClientId?: string;
  log?: Logger;
}

const CLOCK_TOLERANCE_SECONDS = 5;
const TOKEN_FAULTS = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];

export function createTokenVerifier(options: TokenOptions): TokenVerifier {
  const { issuer, audience, accountClaim = "sub", portalClientId } = options;
  const getKey = keySource(options);
  const checks = { issuer, audience, requiredClaims: ["exp"], clockTolerance: CLOCK_TOLERANCE_SECONDS };

  return async (token) => {
    const verified = await jwtVerify(token, getKey, checks).catch((error: unknown) => {
      throw error instanceof Refusal
        ? error
        : new Refusal("UNAUTHENTICATED", `${faultOf(error)}; sign in again`);
    });
    const kind = otherKindOf(verified, portalClientId);
    if (kind) throw new Refusal("UNAUTHENTICATED", `this token is ${kind}; send a bearer access token`);
    return accountIdIn(verified.payload, accountClaim);
  };
}

function keySource({ jwks, log }: TokenOptions): JWTVerifyGetKey {
  const keySet =
    jwks instanceof URL ? createRemoteJWKSet(jwks, { [customFetch]: fetchKeys }) : createLocalJWKSet(jwks);
  const problem = log && new Problem(log, "reading the token issuer's key set");
  return async (header, token) => {
    try {
      const key = await keySet(header, token);
      problem?.clear();
      return key;
    } catch (error) {
      if (TOKEN_FAULTS.some((fault) => error instanceof fault)) throw error;
      problem?.raise(causeOf(error));
      throw new Refusal(
        "DEPENDENCY_UNAVAILABLE",
        "the token issuer's key set cannot be read; try again, or use an access key",
      );
    }
  };
}

// jose's own error leaves the status out.
const fetchKeys: FetchImplementation = async (url, init) => {
  const response = await fetch(url, init);
  if (response.status === 200) return response;
  await response.body?.cancel();
  const hint = response.headers.has("location") ? ", and redirects are not followed" : "";
  throw new Error(`the answer was HTTP ${response.status}${hint}`);
};

/** fetch says only "fetch failed", and keeps the reason in its cause. */
function causeOf(error: unknown): string {
  const cause: NodeJS.ErrnoException | undefined =
    error instanceof TypeError && error.cause instanceof Error ? error.cause : undefined;
  return cause ? `${messageOf(error)}: ${cause.message || cause.code}` : messageOf(error);
}

function faultOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "the token has expired";
  if (error instanceof errors.JWTClaimValidationFailed)
    return `the token's "${error.claim}" claim is missing or wrong`;
  return "the credential is neither an access key nor a token signed by the configured issuer";
}
