import { MAIL_LOGINS, SOCIAL_LOGINS, SSO_LOGINS } from "./routes.js";
import type { Holder, Store } from "./types.js";
import { wrapValidation } from "./validation.js";
import type { Visit } from "./visit.js";

// These routes write to the account before they make its session, so each asks ahead of its first write.

/** The routes look the address up once the link or code has been checked. */
export function guardMailLogin(visit: Visit, store: Store): Partial<Store> | undefined {
  if (!MAIL_LOGINS.includes(visit.path)) return undefined;
  return {
    async findUserByEmail(email, options) {
      const found = await store.findUserByEmail(email, options);
      // Another plug-in's hook may look an address up before anything is proved.
      if (visit.proved) await visit.admit({ ...(found?.user ?? { email }), emailVerified: true });
      return found;
    },
    async consumeVerificationValue(identifier) {
      const consumed = await store.consumeVerificationValue(identifier);
      visit.proved ||= Boolean(consumed);
      return consumed;
    },
  };
}

export function guardPhoneLogin(visit: Visit, store: Store): Partial<Store> | undefined {
  const { disableSession, updatePhoneNumber } = visit.call.body ?? {};
  if (visit.path !== "/phone-number/verify" || disableSession || updatePhoneNumber) return undefined;
  return {
    async updateUser(id, data) {
      await visit.admit(await store.findUserById(id));
      return store.updateUser(id, data);
    },
  };
}

/** The provider is taken from what Better Auth does after checking its answer, never from the URL. */
export function guardProviderLogin(visit: Visit, store: Store): Partial<Store> | undefined {
  const sso = SSO_LOGINS.includes(visit.path);
  if (!sso && !SOCIAL_LOGINS.includes(visit.path)) return undefined;
  const { providers } = visit.setup;
  let owner: Holder | undefined;
  // A social login's claims show only in its source, which a new user brings to `createUser` and any other to this callback.
  async function noteSocial({ oauth }: Parameters<Store["createUser"]>[1]): Promise<void> {
    if (oauth) await visit.cameThrough(oauth.providerId, providers.social(oauth.providerId, oauth.profile));
  }
  if (!sso)
    wrapValidation(visit, async (data, validate) => {
      if (data.source.action !== "create-user") await noteSocial(data.source);
      return validate(data);
    });
  return {
    async findAccountOwnerByKey(key) {
      if (sso) await visit.cameThrough(key.providerId, await providers.sso(key.providerId));
      const found = await store.findAccountOwnerByKey(key);
      owner = found?.kind === "owned" ? found.user : undefined;
      return found;
    },
    async createUser(user, source) {
      await noteSocial(source);
      if (user.emailVerified || user.email.includes("@"))
        await visit.screen({ email: user.email, emailVerified: true });
      return store.createUser(user, source);
    },
    async linkAccount(account) {
      const user = await store.findUserById(account.userId);
      await visit.screen(user && { ...user, emailVerified: true });
      return store.linkAccount(account);
    },
    async updateAccount(id, data) {
      if (owner) await visit.screen(owner);
      return store.updateAccount(id, data);
    },
    async updateUser(id, data) {
      const user = owner && (await store.findUserById(id));
      if (user) await visit.screen(user);
      if (user) await visit.screen({ ...user, ...data });
      return store.updateUser(id, data);
    },
  };
}
