import { type SelectQueryBuilder, type SqlBool, sql } from "kysely";
import type { ProtocolName, Tables } from "../schema.js";
import { type Range, Table } from "./table.js";

export interface Connector {
  name: string;
  organization: string;
  displayName: string;
  /** Empty for one that an import created. */
  issuerUrl: string;
  /** Only where someone said. */
  protocol?: ProtocolName | null;
}

export class Connectors extends Table {
  put(connectors: Connector[]): Promise<void> {
    const rows = connectors.map(({ name, organization, displayName, issuerUrl, protocol }) => ({
      name,
      organization,
      display_name: displayName,
      issuer_url: issuerUrl,
      protocol: protocol ?? null,
    }));
    return this.session.put("connectors", rows, ["name"]);
  }

  find(name: string): Promise<Connector | undefined> {
    return this.#select().where("name", "=", name).executeTakeFirst();
  }

  findAll(names: string[]): Promise<Connector[]> {
    return this.#select()
      .where(this.session.flavor.among(sql.ref("name"), names))
      .execute();
  }

  list(organization: string, { after, limit }: Range): Promise<Connector[]> {
    return this.#select()
      .where("organization", "=", organization)
      .where("name", ">", after)
      .orderBy("name")
      .limit(limit)
      .execute();
  }

  /** Those of these connectors that a policy names. */
  async inUse(names: string[]): Promise<Set<string>> {
    const query = this.db
      .selectFrom("connectors")
      .select("name")
      .where(this.session.flavor.among(sql.ref("name"), names))
      .where(sql<SqlBool>`EXISTS (SELECT 1 FROM domains WHERE connector = name)`);
    return new Set((await query.execute()).map(({ name }) => name));
  }

  async count(organization: string): Promise<number> {
    const query = this.db.selectFrom("connectors").select(sql<number>`count(*)`.as("count"));
    return (await query.where("organization", "=", organization).executeTakeFirstOrThrow()).count;
  }

  async remove(name: string): Promise<void> {
    await this.db.deleteFrom("connectors").where("name", "=", name).execute();
  }

  #select(): SelectQueryBuilder<Tables, "connectors", Connector> {
    return this.db
      .selectFrom("connectors")
      .select(["name", "organization", "display_name as displayName", "issuer_url as issuerUrl", "protocol"]);
  }
}
