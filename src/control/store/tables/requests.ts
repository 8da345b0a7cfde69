import { Table } from "./table.js";

export interface PastRequest {
  fingerprint: string;
  response: Uint8Array;
}

/** The responses to calls that had a request id. */
export class Requests extends Table {
  find(caller: string, requestId: string): Promise<PastRequest | undefined> {
    const query = this.db
      .selectFrom("requests")
      .select(["fingerprint", "response"])
      .where("caller", "=", caller);
    return query.where("request_id", "=", requestId).executeTakeFirst();
  }

  async add(caller: string, requestId: string, request: PastRequest, time: number): Promise<void> {
    await this.db
      .insertInto("requests")
      .values({ caller, request_id: requestId, ...request, created_at: time })
      .execute();
  }
}
