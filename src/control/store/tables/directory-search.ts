import { Table } from "./table.js";

/** How many rows one page of a search looks at. */
export const MAX_SEARCHED = 5000;

/** The texts that staff search by. They are matched in the rules, since the engines fold letter case differently. */
export class DirectorySearch extends Table {
  async accountTexts(after: string): Promise<Map<string, string[]>> {
    const query = this.db.selectFrom("accounts").selectAll().where("id", ">", after);
    const accounts = await query.orderBy("id").limit(MAX_SEARCHED).execute();
    const texts = new Map(accounts.map(({ id, display_name }) => [id, [id, display_name]]));
    const addresses = this.db.selectFrom("addresses").selectAll().where("account_id", ">", after);
    for (const { account_id, local, domain } of await addresses
      .where("account_id", "<=", accounts.at(-1)?.id ?? "")
      .execute())
      texts.get(account_id)?.push(`${local}@${domain}`);
    return texts;
  }
}
