import { Table } from "./table.js";

export interface Upload {
  id: string;
  caller: string;
  entries: number;
  bytes: number;
  createdAt: number;
}

/** Lists that arrive in several messages. What a part holds is the caller's business. */
export class Uploads extends Table {
  /** Oldest first. */
  of(caller: string): Promise<Upload[]> {
    const query = this.db
      .selectFrom("uploads")
      .select(["id", "caller", "entries", "bytes", "created_at as createdAt"]);
    return query.where("caller", "=", caller).orderBy("created_at").execute();
  }

  put({ createdAt, ...upload }: Upload): Promise<void> {
    return this.session.put("uploads", [{ ...upload, created_at: createdAt }], ["id"]);
  }

  async addPart(id: string, start: number, content: string): Promise<void> {
    await this.db.insertInto("upload_parts").values({ upload_id: id, start, content }).execute();
  }

  async *parts(id: string): AsyncGenerator<string> {
    const query = this.db
      .selectFrom("upload_parts")
      .selectAll()
      .where("upload_id", "=", id)
      .orderBy("start")
      .limit(1);
    for (
      let part = await query.executeTakeFirst();
      part;
      part = await query.where("start", ">", part.start).executeTakeFirst()
    )
      yield part.content;
  }

  async remove(id: string): Promise<void> {
    await this.db.deleteFrom("uploads").where("id", "=", id).execute();
  }
}
