import { DatabaseHome } from "../control/rules/record/database-home.js";
import { DirectoryHome } from "../control/rules/record/directory-home.js";
import type { RecordHome } from "../control/rules/record/record-home.js";
import { UnfitHome } from "../control/rules/record/record-home.js";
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
  databasePassword: rereadable(secret(optional("PASSWORD", "its password, in place of the URL's", text))),
};

export const RECORD_FLAGS = {
  dataDir: optional("DIR", "the directory that holds the record, on a local disk", text),
  ...DATABASE_FLAGS,
};

export function databaseOf({
  databaseUrl,
  databasePassword,
}: Values<typeof DATABASE_FLAGS>): DatabaseHome | undefined {
  if (!databaseUrl()) return undefined;
  return new DatabaseHome(() => {
    const settings = databaseUrl();
    return { ...settings, password: databasePassword() ?? settings?.password };
  });
}

/** Runs `work` on the record that the flags name, and blames that flag if the place is unfit. */
export function onRecord<T>(
  flags: Values<typeof RECORD_FLAGS>,
  work: (home: RecordHome) => Promise<T>,
): Promise<T> {
  const directory = flags.dataDir ? new DirectoryHome(flags.dataDir) : undefined;
  const database = databaseOf(flags);
  // The image always sets a directory, so that alone is no contradiction.
  if (database && directory?.exists) {
    throw usageError(
      "--database-url",
      `${directory.name} holds a record too; give one of them, or run \`domaingate move-record\``,
    );
  }
  const home = database ?? directory;
  if (!home) throw usageError("--data-dir", "this flag is required, or else --database-url");
  return blamingHome(home, () => work(home));
}

export async function blamingHome<T>(home: RecordHome, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof UnfitHome)
      throw usageError(home instanceof DatabaseHome ? "--database-url" : "--data-dir", error);
    throw error;
  }
}
