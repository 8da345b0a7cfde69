import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  jwtVerify,
} from "jose";
import { Refusal } from "../../../base/refusal.js";

export interface TokenOptions {
  issuer: string;
  audience: string;
  jwks: URL | JSONWebKeySet;
}

/** Checks one of the platform's JWT access tokens, and returns its subject. */
export type TokenVerifier = (token: string) => Promise<string>;

const CLOCK_TOLERANCE_SECONDS = 5;
const TOKEN_FAULTS = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];

export function createTokenVerifier({ issuer, audience, jwks }: TokenOptions): TokenVerifier {
  const keySet = jwks instanceof URL ? createRemoteJWKSet(jwks) : createLocalJWKSet(jwks);
  const getKey: JWTVerifyGetKey = (header, token) =>
    keySet(header, token).catch((error: unknown) => {
      if (TOKEN_FAULTS.some((fault) => error instanceof fault)) throw error;
      throw new Refusal(
        "DEPENDENCY_UNAVAILABLE",
        "the token issuer's key set cannot be read; try again, or use an access key",
      );
    });

  return async (token) => {
    try {
      const options = {
        issuer,
        audience,
        requiredClaims: ["exp", "sub"],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      };
      const { sub } = (await jwtVerify(token, getKey, options)).payload;
      return typeof sub === "string" ? sub : "";
    } catch (error) {
      throw error instanceof Refusal
        ? error
        : new Refusal("UNAUTHENTICATED", `${faultOf(error)}; sign in again`);
    }
  };
}

function faultOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "the token has expired";
  if (error instanceof errors.JWTClaimValidationFailed)
    return `the token's "${error.claim}" claim is missing or wrong`;
  return "the credential is neither an access key nor a token signed by the configured issuer";
}
