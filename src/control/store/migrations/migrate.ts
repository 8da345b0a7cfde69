import type { Session } from "../session.js";
import { createTables } from "./1-record.js";
import { shareState } from "./2-shared.js";
import { addInsight } from "./3-insight.js";
import { addOtherSystems } from "./4-other-systems.js";
import { addConnectorSetup } from "./5-connectors.js";
import { addHistory } from "./5-history.js";
import { addOperations } from "./5-operations.js";

/** The one at index N takes a record from format N to the next. A released one never changes. */
const MIGRATIONS: ((session: Session) => Promise<void>)[] = [
  createTables,
  shareState,
  addInsight,
  addOtherSystems,
  async (session) => {
    // First, since the others update the state.
    await addOperations(session);
    await addHistory(session);
    await addConnectorSetup(session);
  },
];

export const RECORD_FORMAT = MIGRATIONS.length;

/** The record's format, or 0 where there is none. A newer one is refused. */
export async function knownFormat({ connection }: Session): Promise<number> {
  const found = await connection.readFormat();
  if (found <= RECORD_FORMAT) return found;
  throw new Error(
    `the database has record format ${found}, newer than the ${RECORD_FORMAT} this release knows; ` +
      "it was left untouched, so run a newer domaingate",
  );
}

/** Brings an older record, or an empty database, to a format. Returns the format that it had. */
export async function migrate(session: Session, format: number = RECORD_FORMAT): Promise<number> {
  const found = await knownFormat(session);
  for (const migration of MIGRATIONS.slice(found, format)) await migration(session);
  if (found < format) await session.connection.stampFormat(format);
  return found;
}
