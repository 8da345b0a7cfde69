import { createHmac, randomBytes } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";

export const ATTEMPT_SECONDS = 600;
const TOLERANCE_SECONDS = 5;
const MAX_SKEW_SECONDS = 30;

/** One OIDC sign-in. The browser holds it, so a stranger costs us no memory and any control plane can finish it. */
export interface PendingSignIn {
  state: string;
  verifier: string;
  /** In seconds since 1970. */
  startedAt: number;
  /** The page to return to. */
  next: string;
}

export function startSignIn(next: string): PendingSignIn {
  const random = (): string => randomBytes(32).toString("base64url");
  return { state: random(), verifier: random(), startedAt: nowInSeconds(), next };
}

export function encodeSignIn({ state, verifier, startedAt, next }: PendingSignIn): string {
  return [state, verifier, startedAt, Buffer.from(next).toString("base64url")].join(".");
}

export function decodeSignIn(cookie: string): PendingSignIn | undefined {
  const [, state, verifier, startedAt, next = ""] =
    /^([\w-]+)\.([\w-]+)\.(\d{1,12})\.([\w-]*)$/.exec(cookie) ?? [];
  if (!state || !verifier) return undefined;
  return { state, verifier, startedAt: Number(startedAt), next: Buffer.from(next, "base64url").toString() };
}

export function hasExpired({ startedAt }: PendingSignIn): boolean {
  return nowInSeconds() - startedAt > ATTEMPT_SECONDS;
}

/** The issuer signs the nonce into the ID token, so an attempt that the browser has altered matches no token. */
export function nonceOf(attempt: PendingSignIn, key: Buffer): string {
  return createHmac("sha256", key).update(encodeSignIn(attempt)).digest("base64url");
}

/** The gate is asked at a login. One that the issuer merely remembers may be older than the policy. */
export function requireFreshLogin(
  { startedAt }: PendingSignIn,
  { iat, auth_time: loginAt }: { iat: number; auth_time?: number },
): void {
  if (loginAt === undefined || loginAt > iat + MAX_SKEW_SECONDS)
    throw new Refusal(
      "UNAUTHENTICATED",
      "the sign-in service did not say when you logged in: its ID token needs an auth_time, in seconds",
    );
  // The token was issued just now, so iat tells how far behind ours the issuer's clock is.
  const skew = Math.min(nowInSeconds() - iat, MAX_SKEW_SECONDS);
  if (loginAt + skew + TOLERANCE_SECONDS < startedAt)
    throw new Refusal(
      "UNAUTHENTICATED",
      "the sign-in service remembered an earlier login (auth_time) instead of asking for one; sign out there, and start again",
    );
}

function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000);
}
