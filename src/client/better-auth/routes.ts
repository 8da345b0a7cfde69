import type { LoginMethod } from "../types.js";
import type { Call } from "./types.js";

/** These prove an address, and rewrite an unverified account, before they make a session. */
export const MAIL_LOGINS = ["/magic-link/verify", "/sign-in/email-otp"];

export const SOCIAL_LOGINS = [
  "/callback/:id",
  "/callback/:id/oauth-proxy",
  "/oauth-proxy-callback",
  "/sign-in/social",
  "/one-tap/callback",
];

export const SSO_LOGINS = ["/sso/callback", "/sso/callback/:providerId", "/sso/saml2/sp/acs/:providerId"];

const SECOND_FACTORS = ["totp", "otp", "backup-code"].map((factor) => `/two-factor/verify-${factor}`);

/** These swap the caller's session for another. */
export const RENEWALS = [...SECOND_FACTORS, "/two-factor/enable", "/two-factor/disable", "/change-password"];

/** These give the caller's session a further credential. OAuth codes are caught where they are stored. */
const MINTS = [
  "/api-key/create",
  "/one-time-token/generate",
  "/token",
  "/device/approve",
  "/admin/impersonate-user",
];

/** These give a browser back a session that it already holds. */
export const REUSES = ["/multi-session/set-active", "/multi-session/revoke", "/admin/stop-impersonating"];

export const PASSKEY_REGISTRATION = "/passkey/verify-registration";

export const TOKEN_ROUTES = ["/device/token", "/oauth2/token"];

export const ADDRESS_DROPS = [
  "/change-email",
  "/email-otp/request-email-change",
  "/delete-user",
  "/delete-user/callback",
];

const BY_METHOD: [LoginMethod, string[]][] = [
  ["PASSWORD", ["/sign-in/email", "/sign-up/email", "/sign-in/username", "/sign-in/phone-number"]],
  // Better Auth asks for a second factor after a password only.
  ["PASSWORD", SECOND_FACTORS],
  ["EMAIL_OTP", [...MAIL_LOGINS, "/verify-email", "/email-otp/verify-email"]],
  ["PASSKEY", ["/passkey/verify-authentication", PASSKEY_REGISTRATION]],
  ["CONSUMER_OAUTH", SOCIAL_LOGINS],
];

export const METHODS: ReadonlyMap<string, LoginMethod> = new Map(
  BY_METHOD.flatMap(([method, paths]) => paths.map((path) => [path, method] as const)),
);

/** Whether the call's session must pass the gate before the route runs. */
export function mints({ path = "", body }: Call): boolean {
  if (path === "/change-password") return Boolean(body?.revokeOtherSessions);
  if (path === PASSKEY_REGISTRATION) return Boolean(body?.createSession);
  return MINTS.includes(path) || RENEWALS.includes(path);
}
