import type { AuthConfig } from "@auth/core";
import type { Account, Profile, User } from "@auth/core/types";
import type { Login, LoginMethod } from "../types.js";
import { type DomaingateOptions, findProvider } from "./options.js";

export interface SignInEvent {
  user: User;
  account?: Account | null;
  profile?: Profile;
}

const GOOGLE = "https://accounts.google.com";

const METHODS = new Map<string | undefined, LoginMethod>([
  ["credentials", "PASSWORD"],
  ["email", "EMAIL_OTP"],
  ["webauthn", "PASSKEY"],
  ["oauth", "CONSUMER_OAUTH"],
  ["oidc", "CONSUMER_OAUTH"],
]);

/** The stored user that Auth.js is going to give the session to, where `signIn` is shown another or too little. */
export async function userBehind({ user, account }: SignInEvent, config: AuthConfig): Promise<User> {
  const { adapter } = config;
  if (!account) return user;
  const key = { provider: account.provider, providerAccountId: account.providerAccountId };
  if (account.type === "webauthn") {
    if (!adapter?.getUserByAccount) throw new Error("withDomaingate must be given the adapter too");
    // Registering a passkey that is already known signs its owner in, whatever address was typed.
    return (await adapter.getUserByAccount(key)) ?? user;
  }
  if (account.type === "credentials" && user.email === undefined && user.id)
    return (await adapter?.getUser?.(user.id)) ?? user;
  if (user.email && findProvider(config, account.provider)?.allowDangerousEmailAccountLinking)
    return (await adapter?.getUserByEmail?.(user.email)) ?? user;
  return user;
}

export async function describeLogin(
  attempt: SignInEvent,
  config: AuthConfig,
  options: DomaingateOptions,
): Promise<Login> {
  const { user, account } = attempt;
  const facts = {
    verifiedEmails: await addressesOf(attempt, options),
    accountId: user.id?.toString(),
    applicationId: options.applicationId,
  };
  const connector = Object.entries(options.connectors ?? {}).find(([id]) => id === account?.provider)?.[1];
  if (!account || !connector) return { ...facts, method: METHODS.get(account?.type) ?? "OTHER" };
  const issuer = issuerOf(account, config);
  // Google is one issuer for everyone, and names a Workspace account's domain in `hd`.
  if (issuer === GOOGLE && !user.email?.toLowerCase().endsWith(`@${attempt.profile?.hd}`))
    return { ...facts, method: "CONSUMER_OAUTH" };
  return { ...facts, method: "FEDERATION", connector, issuer };
}

async function addressesOf(
  { user, account, profile }: SignInEvent,
  options: DomaingateOptions,
): Promise<string[]> {
  if (account?.type === "credentials" && user.email === undefined && !options.verifiedEmails)
    throw new Error("authorize must return the user's email, or null as the email of a user who has none");
  const more = options.verifiedEmails ? await options.verifiedEmails(user) : [];
  if (!Array.isArray(more)) throw new Error("verifiedEmails must return an array");
  // Apple sends the claim as text.
  const vouched = String(profile?.email_verified) === "true" ? profile?.email : undefined;
  // `emailVerified` stays null whatever a provider proved, so to wait for it would exempt every OAuth user.
  return [...new Set([...[user.email, vouched].filter(Boolean), ...more])];
}

/** Auth.js has checked the ID token's issuer. A provider with many tenants has one for each. */
function issuerOf({ type, provider, id_token }: Account, config: AuthConfig): string | undefined {
  if (type !== "oidc") return findProvider(config, provider)?.issuer;
  const { iss } = JSON.parse(Buffer.from(id_token?.split(".")[1] ?? "", "base64url").toString());
  if (typeof iss !== "string") throw new Error("the ID token names no issuer");
  return iss;
}
