import type { Account, User } from "better-auth";
import { isAPIError } from "better-auth/api";
import { deleteRows, TOKEN_TABLES } from "./addresses.js";
import { SSO_LOGINS } from "./routes.js";
import type { Store } from "./types.js";
import { wrapValidation } from "./validation.js";
import type { Visit } from "./visit.js";

const CREDENTIAL_TABLES = {
  ...TOKEN_TABLES,
  passkey: "userId",
  walletAddress: "userId",
  twoFactor: "userId",
};

const CLEARED_FIELDS = { phoneNumber: null, phoneNumberVerified: false, twoFactorEnabled: false };

/** Lets a trusted provider verify the addresses that are its to vouch for, and sign in to their accounts. */
export function guardSsoAccount(visit: Visit, store: Store): Partial<Store> | undefined {
  if (!SSO_LOGINS.includes(visit.path)) return undefined;
  const { options } = visit.call.context;
  let key: Pick<Account, "providerId" | "accountId">;
  /** The objects that Better Auth holds, and will put in the cookie cache. */
  let user: User | undefined;
  let promisedLink: Account | undefined;
  let linked = false;

  async function settle(userId: string, address: string): Promise<void> {
    const standing = await standingOf(visit, address);
    if (!standing) return;
    visit.vouched = address;
    const stored = await store.findUserById(userId);
    if (stored?.email !== address) return;
    await visit.screen({ ...stored, emailVerified: true });
    if (!stored.emailVerified && !linked) {
      if (standing !== "governs") return;
      await evictSquatter(visit, userId);
    }
    if (promisedLink) Object.assign(promisedLink, await visit.store.linkAccount({ ...key, userId }));
    if (stored.emailVerified) return;
    await store.updateUser(userId, { emailVerified: true });
    if (user) user.emailVerified = true;
  }

  // Only this callback is told which address a returning user's provider asserted.
  wrapValidation(visit, async (data, validate) => {
    const source = promisedLink ? { ...data.source, action: "link-account" as const } : data.source;
    const verdict = await validate({ ...data, source });
    if (verdict?.error || source.action === "create-user") return verdict;
    try {
      await settle(String(data.user.id), String(data.user.email));
    } catch (error) {
      if (!isAPIError(error) || !error.body?.code) throw error;
      return { error: error.body.code, errorDescription: error.body.message };
    }
  });

  return {
    async findAccountOwnerByKey(asked) {
      key = { providerId: asked.providerId, accountId: asked.accountId };
      const found = await store.findAccountOwnerByKey(asked);
      linked = found?.kind === "owned";
      if (found?.kind === "owned") user = found.user;
      return found;
    },
    async findUserByEmail(email, include) {
      const found = await store.findUserByEmail(email, include);
      if (!found || !key || user) return found;
      const standing = await standingOf(visit, email);
      // The policy's reason tells the person more than "account not linked" would.
      if (!standing) await visit.screen({ email, emailVerified: true });
      const linking = options.account?.accountLinking;
      if (linking?.enabled === false || linking?.disableImplicitLinking) return found;
      if (!standing || (standing !== "governs" && !found.user.emailVerified)) return found;
      // Better Auth goes on as for a linked account. `settle` stores the link once the login is allowed.
      user = found.user;
      promisedLink = { ...key, userId: user.id } as Account;
      return { user, accounts: [promisedLink] };
    },
    async createUser(data, source) {
      const emailVerified = Boolean(data.emailVerified || (await standingOf(visit, data.email)));
      return store.createUser({ ...data, emailVerified }, source);
    },
    // With overrideUserInfo, Better Auth would write the address as unverified.
    updateUser: (id, data) =>
      store.updateUser(
        id,
        data.email && data.email === visit.vouched ? { ...data, emailVerified: true } : data,
      ),
  };
}

/** A provider speaks for a domain whose owner chose its connector, or that the application gave it. */
async function standingOf(visit: Visit, address: string): Promise<"governs" | "configured" | undefined> {
  const { trusted } = visit;
  if (!trusted) return undefined;
  const restriction = await visit.discover(address);
  if (restriction?.policy === "SSO_ONLY")
    return restriction.connector === trusted.proof.connector ? "governs" : undefined;
  const domain = address.slice(address.indexOf("@") + 1);
  const covers = (listed: string): boolean =>
    listed.startsWith("*.") ? domain.endsWith(listed.slice(1)) : domain === listed;
  return trusted.domains.some(covers) ? "configured" : undefined;
}

/** Anyone can sign up with an address that is not theirs, so nothing that they set up may outlast its proof. */
async function evictSquatter(visit: Visit, userId: string): Promise<void> {
  await visit.store.deleteAccounts(userId);
  await visit.store.deleteUserSessions(userId);
  await deleteRows(visit, userId, CREDENTIAL_TABLES);
  const { organizationKeys = [] } = visit.setup.options;
  const personal = organizationKeys.map((value) => ({ field: "configId", operator: "ne" as const, value }));
  await deleteRows(visit, userId, { apikey: "referenceId" }, personal);
  const fields = visit.setup.context.tables.user?.fields ?? {};
  const cleared = Object.entries(CLEARED_FIELDS).filter(([field]) => field in fields);
  if (cleared.length > 0) await visit.store.updateUser(userId, Object.fromEntries(cleared));
}
