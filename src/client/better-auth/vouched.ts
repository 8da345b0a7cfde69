import { createHash, randomUUID } from "node:crypto";
import { type Account, type DBTransactionAdapter, getCurrentAdapter } from "better-auth";
import { keepAddress } from "./addresses.js";
import { pagesOf } from "./pages.js";
import { isExternal } from "./providers.js";
import type { Store } from "./types.js";
import type { Visit } from "./visit.js";

// An unverified address counts while its user has an account at some provider. So before such an account is deleted,
// a placeholder takes its place: an `account` row with no credential, which needs no migration and goes with its user.

const PLACEHOLDER = "domaingate-vouched-";

/** The holder of a governed address may not unlink its provider. Anyone else may, and the address goes on counting. */
export function guardUnlink(visit: Visit, store: Store): Partial<Store> | undefined {
  if (visit.path !== "/unlink-account" && visit.path !== "/list-accounts") return undefined;
  return {
    findAccounts: async (userId) =>
      (await store.findAccounts(userId)).filter(({ providerId }) => !providerId.startsWith(PLACEHOLDER)),
    async deleteAccount(id) {
      const adapter = await getCurrentAdapter(visit.setup.context.adapter);
      const account = await adapter.findOne<Account>({
        model: "account",
        where: [{ field: "id", value: id }],
      });
      if (account && isExternal(account.providerId)) {
        const user = await store.findUserById(account.userId);
        if (!user?.emailVerified) await keepAddress(visit, user);
        await leavePlaceholder(store, adapter, account);
      }
      return store.deleteAccount(id);
    },
  };
}

/** The route deletes the provider's accounts past every hook. Its transaction begins once the caller is authorized. */
export function guardProviderDeletion(visit: Visit, store: Store): undefined {
  if (visit.path !== "/sso/delete-provider") return;
  const { context } = visit.call;
  const { adapter } = context;
  const guarded = (trx: DBTransactionAdapter): DBTransactionAdapter => ({
    ...trx,
    async deleteMany(query) {
      if (query.model === "account")
        for await (const account of pagesOf<Account>(trx, "account", query.where))
          await leavePlaceholder(store, trx, account);
      return trx.deleteMany(query);
    },
  });
  context.adapter = { ...adapter, transaction: (run) => adapter.transaction((trx) => run(guarded(trx))) };
}

async function leavePlaceholder(
  store: Store,
  adapter: DBTransactionAdapter,
  account: Account,
): Promise<void> {
  const { userId } = account;
  // Never the id that is being deleted, even if someone registers a provider under a placeholder's.
  const providerId = PLACEHOLDER + createHash("sha256").update(account.providerId).digest("hex").slice(0, 16);
  if ((await store.findUserById(userId))?.emailVerified) return;
  if ((await store.findAccounts(userId)).some((other) => other.providerId === providerId)) return;
  const now = new Date();
  const data = { userId, providerId, accountId: randomUUID(), createdAt: now, updatedAt: now };
  await adapter.create({ model: "account", data });
}
