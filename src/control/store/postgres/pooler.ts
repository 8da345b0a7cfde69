import { randomUUID } from "node:crypto";
import { ask, Client, type PostgresOptions } from "./client.js";
import { unavailable } from "./errors.js";

export const TRANSACTION_POOLER =
  "the URL leads to a pooler in transaction mode, such as PgBouncer, through which two control planes would lead at " +
  "once; use the database's direct address (at Neon, the host without -pooler), or a pool in session mode";

/** Marks a connection's backend, and returns an SQL condition that holds only on that backend, while nobody else uses it. */
export async function markSession(client: Client): Promise<string> {
  const mark = randomUUID();
  await ask(client, `SET domaingate.session = '${mark}'`);
  return `(current_setting('domaingate.session', true) = '${mark}')`;
}

export async function refuseTransactionPooler(options: PostgresOptions): Promise<void> {
  const own = await haveOwnSessions(options).catch((error) => Promise.reject(unavailable(error)));
  if (!own) throw new Error(TRANSACTION_POOLER);
}

/**
 * A pooler in transaction mode cannot be told from its greeting. But with two connections, it either gives both the
 * same backend or moves one to another, and either way a mark is lost.
 */
async function haveOwnSessions(options: PostgresOptions): Promise<boolean> {
  const clients = [new Client(options, 0), new Client(options, 0)];
  try {
    const marks = new Map<Client, string>();
    await Promise.all(clients.map((client) => client.connect()));
    for (const client of clients) marks.set(client, await markSession(client));
    for (const [client, isOwn] of marks) {
      // Twice, since a pooler that takes its backends in turn may be right once.
      for (let round = 0; round < 2; round++)
        if (!(await ask(client, `SELECT ${isOwn} AS own`)).rows[0].own) return false;
    }
    return true;
  } finally {
    for (const client of clients) client.end().catch(() => {});
  }
}
