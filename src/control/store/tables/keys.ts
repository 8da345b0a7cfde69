import { type SelectQueryBuilder, sql } from "kysely";
import type { ScopeName, Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export interface StoredKey {
  id: string;
  /** Null for a staff key. */
  accountId: string | null;
  label: string;
  scope: ScopeName | null;
  createdAt: number;
  expiresAt: number | null;
  revokedAt: number | null;
}

/** Access keys. Only a hash of each secret is kept. */
export class Keys extends Table {
  add(
    { id, accountId, label, scope, createdAt, expiresAt }: StoredKey,
    secretHash: Uint8Array,
  ): Promise<void> {
    return this.session.put("access_keys", [
      {
        id,
        secret_hash: secretHash,
        account_id: accountId,
        label,
        created_at: createdAt,
        expires_at: expiresAt,
        // recover-staff-key also writes to a record whose format has no such column.
        ...(scope && { scope }),
      },
    ]);
  }

  find(id: string): Promise<StoredKey | undefined> {
    return this.#select().where("id", "=", id).executeTakeFirst();
  }

  findByHash(secretHash: Uint8Array): Promise<StoredKey | undefined> {
    return this.#select().where("secret_hash", "=", secretHash).executeTakeFirst();
  }

  /** An account's keys, or with null those of staff. Newest first. */
  heldBy(accountId: string | null): Promise<StoredKey[]> {
    return this.#select()
      .where("account_id", accountId === null ? "is" : "=", accountId)
      .orderBy("created_at", "desc")
      .execute();
  }

  /** By id. With an account, only its keys. */
  list({ after, limit }: Range, accountId?: string): Promise<StoredKey[]> {
    const query =
      accountId === undefined ? this.#select() : this.#select().where("account_id", "=", accountId);
    return query.where("id", ">", after).orderBy("id").limit(limit).execute();
  }

  async revoke(id: string, time: number): Promise<void> {
    await this.db.updateTable("access_keys").set({ revoked_at: time }).where("id", "=", id).execute();
  }

  async remove(ids: string[]): Promise<void> {
    if (ids.length > 0)
      await this.db
        .deleteFrom("access_keys")
        .where(this.session.flavor.among(sql.ref("id"), ids))
        .execute();
  }

  #select(): SelectQueryBuilder<Tables, "access_keys", StoredKey> {
    return this.db
      .selectFrom("access_keys")
      .select([
        "id",
        "account_id as accountId",
        "label",
        "scope",
        "created_at as createdAt",
        "expires_at as expiresAt",
        "revoked_at as revokedAt",
      ]);
  }
}
