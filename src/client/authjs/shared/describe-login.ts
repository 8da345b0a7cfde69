import { parseAddress } from "../../../policy/address.js";
import type { Login, LoginMethod } from "../../types.js";
import type { Options } from "./options.js";
import { findProvider } from "./providers.js";
import type { Attempt, Config, Origin, User } from "./types.js";

const METHODS = new Map<string | undefined, LoginMethod>([
  ["credentials", "PASSWORD"],
  ["email", "EMAIL_OTP"],
  ["webauthn", "PASSKEY"],
]);

/** Where Microsoft Entra, AD FS and others put a work address, in a token that may have no `email`. */
const SIGN_IN_NAMES = ["preferred_username", "upn", "unique_name"];

/** The stored user that is going to get the session, where `signIn` is shown another or too little. */
export async function userBehind({ user, account }: Attempt, config: Config): Promise<User> {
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

/** The method of a login that came through no OAuth or OIDC provider. */
export function methodOf({ account }: Attempt): LoginMethod {
  return METHODS.get(account?.type) ?? "OTHER";
}

export function addressesOf({ user, account, profile = {} }: Attempt, options: Options): string[] {
  if (account?.type === "credentials" && user.email === undefined && !options.verifiedEmails)
    throw new Error("authorize must return the user's email, or null as the email of a user who has none");
  // Apple sends the claim as text.
  const verified = String(profile.email_verified) === "true" && profile.email;
  const names = [...(user.email ? [] : ["email"]), ...SIGN_IN_NAMES];
  const provided = verified ? [verified] : names.map((name) => profile[name]).filter(isAddress);
  // `emailVerified` stays null whatever a provider proved, so to wait for it would exempt every OAuth user.
  return [...new Set([user.email, ...provided].filter(Boolean) as string[])];
}

export async function toLogin(origin: Origin, user: User, options: Options): Promise<Login> {
  const { method, connector, issuer, addresses } = origin;
  const more = options.verifiedEmails ? await options.verifiedEmails(user) : [];
  if (!Array.isArray(more)) throw new Error("verifiedEmails must return an array");
  return {
    verifiedEmails: [...new Set([...(user.email ? [user.email] : []), ...addresses, ...more])],
    method,
    ...(connector && { connector, issuer }),
    accountId: user.id?.toString(),
    applicationId: options.applicationId,
  };
}

export function isAddress(text: unknown): text is string {
  try {
    return typeof text === "string" && Boolean(parseAddress(text));
  } catch {
    return false;
  }
}
