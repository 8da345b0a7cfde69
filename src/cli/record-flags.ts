import { LIFECYCLE } from "../control/rules/record/lifecycle.js";
import { DatabaseLocation } from "../control/store/location/database-location.js";
import { DirectoryLocation } from "../control/store/location/directory-location.js";
import type { RecordLocation } from "../control/store/location/record-location.js";
import { UnusableLocation } from "../control/store/location/record-location.js";
import { parseDatabaseUrl } from "../control/store/postgres/database-url.js";
import { usageError } from "./failure.js";
import type { Values } from "./flags.js";
import { optional, rereadable, secret } from "./flags.js";
import { text } from "./parsers.js";

export const DATABASE_FLAGS = {
  databaseUrl: rereadable(
    secret(
      optional(
        "URL",
        "a PostgreSQL database that holds the record, in place of --data-dir",
        parseDatabaseUrl,
      ),
    ),
  ),
  databasePassword: rereadable(
    secret(optional("PASSWORD", "the database's password, in place of the one in the URL", text)),
  ),
};

export const RECORD_FLAGS = {
  dataDir: optional("DIR", "the directory that holds the record, on a local disk", text),
  ...DATABASE_FLAGS,
};

export function databaseOf({
  databaseUrl,
  databasePassword,
}: Values<typeof DATABASE_FLAGS>): DatabaseLocation | undefined {
  if (!databaseUrl()) return undefined;
  return new DatabaseLocation(() => {
    const settings = databaseUrl();
    return { ...settings, password: databasePassword() ?? settings?.password };
  }, LIFECYCLE);
}

/** Runs `work` on the record that the flags name, and blames that flag if the place is unfit. */
export function onRecord<T>(
  flags: Values<typeof RECORD_FLAGS>,
  work: (location: RecordLocation) => Promise<T>,
): Promise<T> {
  const directory = flags.dataDir ? new DirectoryLocation(flags.dataDir, LIFECYCLE) : undefined;
  const database = databaseOf(flags);
  // The image always sets a directory, so that alone is no contradiction.
  if (database && directory?.exists) {
    throw usageError(
      "--database-url",
      `${directory.name} holds a record too; give one of them, or run \`domaingate move-record\``,
    );
  }
  const location = database ?? directory;
  if (!location) throw usageError("--data-dir", "this flag is required, or else --database-url");
  return blamingLocation(location, () => work(location));
}

export async function blamingLocation<T>(location: RecordLocation, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof UnusableLocation)
      throw usageError(location instanceof DatabaseLocation ? "--database-url" : "--data-dir", error);
    throw error;
  }
}
