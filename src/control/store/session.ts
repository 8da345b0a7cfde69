import {
  type DatabaseConnection,
  DummyDriver,
  type Insertable,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";
import { inBatches } from "../../base/batches.js";
import type { Connection, Flavor, Row } from "./engine.js";
import type { Tables } from "./schema.js";

const DIALECTS = {
  sqlite: { Adapter: SqliteAdapter, Compiler: SqliteQueryCompiler, Introspector: SqliteIntrospector },
  postgres: { Adapter: PostgresAdapter, Compiler: PostgresQueryCompiler, Introspector: PostgresIntrospector },
};

/** One transaction, as the tables use it. */
export class Session {
  readonly db: Kysely<Tables>;

  constructor(
    readonly connection: Connection,
    readonly flavor: Flavor,
  ) {
    const { Adapter, Compiler, Introspector } = DIALECTS[flavor.name];
    this.db = new Kysely({
      dialect: {
        createAdapter: () => new Adapter(),
        createQueryCompiler: () => new Compiler(),
        createIntrospector: (db) => new Introspector(db),
        createDriver: () => new BorrowedConnection(connection),
      },
    });
  }

  /** With a `key`, a row replaces the one that has the same key. */
  async put<Name extends keyof Tables>(
    table: Name,
    rows: Insertable<Tables[Name]>[],
    key?: string[],
  ): Promise<void> {
    const others = Object.keys(rows[0] ?? {}).filter((column) => !key?.includes(column));
    const updates = others.map((column) => `"${column}" = excluded."${column}"`);
    const onConflict = key ? `ON CONFLICT (${key}) DO UPDATE SET ${updates}` : "";
    for await (const batch of inBatches(rows as Row[]))
      await this.connection.insert(table, batch, onConflict);
  }
}

/** Runs Kysely's queries in a transaction that the engine has begun and will end. */
class BorrowedConnection extends DummyDriver {
  constructor(private readonly connection: Connection) {
    super();
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    return {
      executeQuery: async <R>(query: {
        sql: string;
        parameters: readonly unknown[];
      }): Promise<QueryResult<R>> => {
        const { rows, changes } = await this.connection.query(query.sql, query.parameters);
        return { rows: rows as R[], numAffectedRows: BigInt(changes) };
      },
      streamQuery(): never {
        throw new Error("the store reads in pages, not streams");
      },
    };
  }
}
