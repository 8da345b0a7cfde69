import { createPrivateKey, type KeyObject } from "node:crypto";
import { DamagedFile } from "../../../base/file-format.js";
import { Table } from "./table.js";

export interface RecordState {
  signingKey: KeyObject;
  /** The newest revision. */
  revision: number;
  publishedRevision: number;
  /** The revision of the last restore, or 0. */
  restoredRevision: number;
  /** A signed revision that was found in the feed and that the record lacks, or 0. */
  foreignRevision: number;
}

let parsed: { pem: string; key: KeyObject } | undefined;

/** The record's one row of facts about itself. */
export class State extends Table {
  async create(signingKeyPem: string, revision: number): Promise<void> {
    await this.session.connection.insert("state", [{ signing_key: signingKeyPem }], "");
    await this.session.put("revisions", [{ revision }]);
  }

  async get(): Promise<RecordState> {
    const { pem, revision, ...rest } = await this.db
      .selectFrom("state")
      .select((eb) => [
        "signing_key as pem",
        "published_revision as publishedRevision",
        "restored_revision as restoredRevision",
        "foreign_revision as foreignRevision",
        eb
          .selectFrom("revisions")
          .select(eb.fn.max<number>("revision" as never).as("newest"))
          .as("revision"),
      ])
      .executeTakeFirstOrThrow(
        () => new DamagedFile("the record is damaged: it has no state; restore a sound backup"),
      );
    // A restore reads the revisions of a record whose key is damaged, so the key is parsed only when it is asked for.
    return {
      ...rest,
      revision: Number(revision),
      get signingKey(): KeyObject {
        if (parsed?.pem !== pem) parsed = { pem, key: createPrivateKey(pem) };
        return parsed.key;
      },
    };
  }

  async revision(): Promise<number> {
    return (await this.get()).revision;
  }

  /** The highest revision that the record has had, or has found in the feed. */
  async highestRevisionSeen(): Promise<number> {
    const { revision, foreignRevision } = await this.get();
    return Math.max(revision, foreignRevision);
  }

  async setSigningKey(pem: string): Promise<void> {
    await this.db.updateTable("state").set({ signing_key: pem }).execute();
  }

  /** As PEM, while one is prepared. */
  async nextSigningKey(): Promise<string | undefined> {
    return (
      (await this.db.selectFrom("state").select("next_signing_key").executeTakeFirst())?.next_signing_key ??
      undefined
    );
  }

  async setNextSigningKey(pem: string | null): Promise<void> {
    await this.db.updateTable("state").set({ next_signing_key: pem }).execute();
  }

  /** See FeedMessage.key_handovers. */
  async keyHandovers(): Promise<string[]> {
    const row = await this.db.selectFrom("state").select("key_handovers").executeTakeFirst();
    return row?.key_handovers?.split(" ") ?? [];
  }

  async setKeyHandovers(handovers: string[]): Promise<void> {
    await this.db
      .updateTable("state")
      .set({ key_handovers: handovers.join(" ") || null })
      .execute();
  }

  async notePublished(revision: number): Promise<void> {
    await this.db
      .updateTable("state")
      .set({ published_revision: revision })
      .where("published_revision", "<", revision)
      .execute();
  }

  async forgetPublished(): Promise<void> {
    await this.db.updateTable("state").set({ published_revision: 0 }).execute();
  }

  async noteForeign(revision: number): Promise<void> {
    await this.db
      .updateTable("state")
      .set({ foreign_revision: revision })
      .where("foreign_revision", "<", revision)
      .execute();
  }

  async noteRestore(revision: number): Promise<void> {
    await this.db.updateTable("state").set({ restored_revision: revision, foreign_revision: 0 }).execute();
  }
}
