import { sql } from "kysely";
import { type Address, lowerAscii } from "../../../policy/address.js";
import { type Range, Table } from "./table.js";

export interface StoredAccount {
  id: string;
  displayName: string;
  /** Sorted by domain, then by local part. */
  addresses: Address[];
}

export interface AccountChange extends StoredAccount {
  gained: Address[];
  lost: Address[];
}

const FOLDED_LOCAL = sql<string>`lower(local)`;

/** Accounts and their verified addresses. Local parts that differ only in the case of ASCII letters are one address. */
export class Accounts extends Table {
  /** Creates the account, or renames it. */
  put(id: string, displayName: string): Promise<void> {
    return this.session.put("accounts", [{ id, display_name: displayName }], ["id"]);
  }

  async find(id: string): Promise<StoredAccount | undefined> {
    const rows = await this.db.selectFrom("accounts").selectAll().where("id", "=", id).execute();
    return (await this.#withAddresses(rows))[0];
  }

  async findAll(ids: string[]): Promise<StoredAccount[]> {
    const query = this.db.selectFrom("accounts").selectAll();
    return this.#withAddresses(await query.where(this.session.flavor.among(sql.ref("id"), ids)).execute());
  }

  /** Creates or renames them. An address that one of them loses is free for another to gain. */
  async putAll(changes: AccountChange[]): Promise<void> {
    await this.session.put(
      "accounts",
      changes.map(({ id, displayName }) => ({ id, display_name: displayName })),
      ["id"],
    );
    for (const address of changes.flatMap(({ lost }) => lost)) await this.removeAddress(address);
    await this.session.put(
      "addresses",
      changes.flatMap(({ id, gained }) =>
        gained.map(({ local, domain }) => ({ local, domain, account_id: id })),
      ),
    );
  }

  async list({ after, limit }: Range): Promise<StoredAccount[]> {
    const query = this.db.selectFrom("accounts").selectAll().where("id", ">", after);
    return this.#withAddresses(await query.orderBy("id").limit(limit).execute());
  }

  /** Its addresses, keys, memberships and the invitations that it made go with it. Its id is remembered. */
  async remove(id: string, now: number): Promise<void> {
    await this.db.deleteFrom("accounts").where("id", "=", id).execute();
    await this.session.put("retired_accounts", [{ id, changed_at: now }], ["id"]);
  }

  /** Notes that these ids have new accounts, and returns those that a deleted account had. */
  async markReused(ids: string[], now: number): Promise<string[]> {
    const listed = this.session.flavor.among(sql.ref("id"), ids);
    const rows = await this.db.selectFrom("retired_accounts").select("id").where(listed).execute();
    if (rows.length > 0)
      await this.db.updateTable("retired_accounts").set({ changed_at: now }).where(listed).execute();
    return rows.map(({ id }) => id);
  }

  /** When the id last passed from one account to another. */
  async reusedAt(id: string): Promise<number | undefined> {
    const query = this.db.selectFrom("retired_accounts").select("changed_at").where("id", "=", id);
    return (await query.executeTakeFirst())?.changed_at;
  }

  /** Forgets what is filed under these callers' names, which no foreign key ties to an account. */
  async forgetCallers(callers: string[]): Promise<void> {
    const theirs = this.session.flavor.among(sql.ref("caller"), callers);
    for (const table of ["sign_ins", "requests", "uploads"] as const)
      await this.db.deleteFrom(table).where(theirs).execute();
    // These rows also hold the audit log's counts of repeats.
    await this.db.updateTable("refusals").set({ caller: "" }).where(theirs).execute();
  }

  /** The id of the account that has the address. */
  async holderOf({ local, domain }: Address): Promise<string | undefined> {
    const query = this.db.selectFrom("addresses").select("account_id").where("domain", "=", domain);
    return (await query.where(FOLDED_LOCAL, "=", lowerAscii(local)).executeTakeFirst())?.account_id;
  }

  addAddress(id: string, { local, domain }: Address): Promise<void> {
    return this.session.put("addresses", [{ local, domain, account_id: id }]);
  }

  async removeAddress({ local, domain }: Address): Promise<void> {
    await this.db
      .deleteFrom("addresses")
      .where("domain", "=", domain)
      .where(FOLDED_LOCAL, "=", lowerAscii(local))
      .execute();
  }

  async #withAddresses(rows: { id: string; display_name: string }[]): Promise<StoredAccount[]> {
    if (rows.length === 0) return [];
    const accounts = new Map<string, StoredAccount>(
      rows.map(({ id, display_name }) => [id, { id, displayName: display_name, addresses: [] }]),
    );
    const addresses = await this.db
      .selectFrom("addresses")
      .selectAll()
      .where(this.session.flavor.among(sql.ref("account_id"), [...accounts.keys()]))
      .orderBy("account_id")
      .orderBy("domain")
      .orderBy(FOLDED_LOCAL)
      .execute();
    for (const { account_id, local, domain } of addresses)
      accounts.get(account_id)?.addresses.push({ local, domain });
    return [...accounts.values()];
  }
}
