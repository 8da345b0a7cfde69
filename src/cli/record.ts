import type { Command } from "commander";
import { issueStaffKey } from "../control/rules/access/access-keys.js";
import { LIFECYCLE, operatorOn } from "../control/rules/record/lifecycle.js";
import { backUp } from "../control/store/location/backup.js";
import { DirectoryLocation } from "../control/store/location/directory-location.js";
import { blaming, usageError } from "./failure.js";
import { defaulted, defineCommand, JSON_FLAG, optional, required, toggle } from "./flags.js";
import { createFeedKey, initIntoSecret } from "./init-into-secret.js";
import { KubernetesSecret } from "./kubernetes-secret.js";
import { aligned, printResult } from "./output.js";
import { matching, text } from "./parsers.js";
import { blamingLocation, databaseOf, onRecord, RECORD_FLAGS } from "./record-flags.js";
import { RESTORE_FLAGS, restore } from "./restore.js";

const FLAGS = { ...RECORD_FLAGS, ...JSON_FLAG };
const INIT_FLAGS = {
  ...FLAGS,
  withFeedKey: toggle(
    "also create a key for the sidecars' --control-token, as --kubernetes-secret always does",
  ),
  kubernetesSecret: optional(
    "NAME",
    "put the keys in this Secret and print none; safe to run again",
    matching(/^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/, "the name of a Secret"),
  ),
  serviceAccountDir: defaulted(
    "DIR",
    "the pod's token, ca.crt and namespace",
    text,
    "/var/run/secrets/kubernetes.io/serviceaccount",
  ),
};
const SHOWN_ONCE = "The staff key is shown only this once. Keep it somewhere safe.";

/** The commands that work on the record itself, and need no credential. */
export function register(program: Command): void {
  defineCommand(
    program,
    "init",
    "create the control plane's database (the record), its signing key and a staff key",
    INIT_FLAGS,
    async (flags) => {
      const { kubernetesSecret, serviceAccountDir } = flags;
      if (kubernetesSecret) {
        const secret = await blaming(
          "--kubernetes-secret",
          () => new KubernetesSecret(kubernetesSecret, serviceAccountDir),
        );
        const done = await onRecord(flags, (location) => initIntoSecret(location, secret));
        return printResult({ secret: kubernetesSecret }, [done]);
      }
      const { keys, name } = await onRecord(flags, async (location) => ({
        keys: {
          ...(await location.create()),
          feedKey: flags.withFeedKey ? await createFeedKey(location) : undefined,
        },
        name: location.name,
      }));
      const rows = [
        ["Public key, for sidecars:", keys.publicKey],
        ...(keys.feedKey ? [["Feed key, for sidecars:", keys.feedKey]] : []),
        ["Staff key:", keys.staffKey],
      ];
      printResult(keys, [`Created the record in ${name}.`, "", ...aligned(rows), "", SHOWN_ONCE]);
    },
  );

  defineCommand(
    program,
    "backup <file>",
    "write a backup of the record to a file; the control plane may keep running",
    FLAGS,
    async (flags, file) => {
      const revision = await onRecord(flags, (location) => backUp(location, file));
      const lines = [`Wrote revision ${revision} to ${file}. It holds the signing key, so keep it secret.`];
      printResult({ file, revision: String(revision) }, lines);
    },
  );

  defineCommand(
    program,
    "restore [file]",
    "replace the record with a backup; stop every control plane first",
    { ...FLAGS, ...RESTORE_FLAGS },
    (flags, file) => onRecord(flags, (location) => restore(location, file, flags)),
  );

  defineCommand(program, "recover-staff-key", "issue a staff key when all are lost", FLAGS, async (flags) => {
    const staffKey = await onRecord(flags, (location) =>
      location.visit((store) => store.write((records) => issueStaffKey(operatorOn(records), "recovered"))),
    );
    printResult({ staffKey }, [staffKey, "", SHOWN_ONCE]);
  });

  defineCommand(
    program,
    "move-record",
    "move the record from SQLite (--data-dir) to PostgreSQL (--database-url); stop the control plane first",
    { ...FLAGS, dataDir: required("DIR", "the directory that holds the record", text) },
    async (flags) => {
      const database = databaseOf(flags);
      if (!database) throw usageError("--database-url", "this flag is required");
      const directory = new DirectoryLocation(flags.dataDir, LIFECYCLE);
      const { revision, setAside } = await blamingLocation(directory, () =>
        directory.holding(async () => {
          const path = await directory.existingPath();
          return blamingLocation(database, () => database.moveFrom(path));
        }),
      );
      printResult({ revision: String(revision), setAside }, [
        `Moved the record into ${database.name}, at revision ${revision}. Start control planes with --database-url.`,
        `The old file is at ${setAside}. It holds the signing key, so delete it once you have a new backup.`,
      ]);
    },
  );
}
