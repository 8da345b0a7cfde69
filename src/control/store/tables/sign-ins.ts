import { sql } from "kysely";
import { Table } from "./table.js";

export interface StoredSignIn {
  /** Of the cookie's value, so that a copy of the record signs nobody in. */
  idHash: string;
  caller: string;
  endsAt: number;
  content: string;
}

/** Who is signed in to the portal. */
export class SignIns extends Table {
  add({ idHash, caller, endsAt, content }: StoredSignIn): Promise<void> {
    return this.session.put("sign_ins", [{ id_hash: idHash, caller, ends_at: endsAt, content }]);
  }

  /** The content of one that lasts beyond `now`. */
  async find(idHash: string, now: number): Promise<string | undefined> {
    const query = this.db.selectFrom("sign_ins").select("content").where("id_hash", "=", idHash);
    return (await query.where("ends_at", ">", now).executeTakeFirst())?.content;
  }

  /** Does nothing to one that has ended meanwhile. */
  async update(idHash: string, content: string): Promise<void> {
    await this.db.updateTable("sign_ins").set({ content }).where("id_hash", "=", idHash).execute();
  }

  /** The hashes of a caller's, newest first. */
  async of(caller: string): Promise<string[]> {
    const query = this.db.selectFrom("sign_ins").select("id_hash").where("caller", "=", caller);
    return (await query.orderBy("ends_at", "desc").execute()).map((row) => row.id_hash);
  }

  async count(now: number): Promise<number> {
    return (
      await this.db
        .selectFrom("sign_ins")
        .select(sql<number>`count(*)`.as("count"))
        .where("ends_at", ">", now)
        .executeTakeFirstOrThrow()
    ).count;
  }

  async remove(idHash: string): Promise<void> {
    await this.db.deleteFrom("sign_ins").where("id_hash", "=", idHash).execute();
  }
}
