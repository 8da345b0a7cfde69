import type { Command } from "commander";
import { lockDirectory } from "../base/directory-lock.js";
import { issueStaffKey } from "../control/rules/access/access-keys.js";
import { OPERATOR } from "../control/rules/access/caller.js";
import { Authority } from "../control/rules/authority.js";
import { backUpRecord, restoreRecord } from "../control/rules/record/backup.js";
import { createRecord } from "../control/rules/record/create-record.js";
import { existingRecordPath } from "../control/store/record-db.js";
import { blaming, usageError } from "./failure.js";
import { defineCommand, JSON_FLAG, required, toggle } from "./flags.js";
import { aligned, printResult } from "./output.js";
import { text } from "./parsers.js";

const FLAGS = { dataDir: required("DIR", "the control plane's data directory", text), ...JSON_FLAG };
const SHOWN_ONCE = "The staff key is shown only this once. Keep it somewhere safe.";

/** The commands that work on the control plane's data directory itself. */
export function register(program: Command): void {
  defineCommand(
    program,
    "init",
    "create the record, its signing key and a staff key",
    FLAGS,
    async ({ dataDir }) => {
      const keys = await holding(dataDir, () => blaming("--data-dir", () => createRecord(dataDir)));
      const rows = [
        ["Public key, for sidecars:", keys.publicKey],
        ["Staff key:", keys.staffKey],
      ];
      printResult(keys, [`Created the record in ${dataDir}.`, "", ...aligned(rows), "", SHOWN_ONCE]);
    },
  );

  defineCommand(
    program,
    "backup <file>",
    "copy the record, also while the control plane runs",
    FLAGS,
    async ({ dataDir }, file) => {
      const revision = backUpRecord(await blaming("--data-dir", () => existingRecordPath(dataDir)), file);
      const lines = [`Wrote revision ${revision} to ${file}. It holds the signing key, so keep it secret.`];
      printResult({ file, revision: String(revision) }, lines);
    },
  );

  defineCommand(
    program,
    "restore [file]",
    "make a backup the record; stop the control plane first",
    {
      ...FLAGS,
      inPlace: toggle("keep the present record, and give up whatever newer changes the feed had"),
      newKey: toggle("sign with a new key from now on: for a drill or a copy, or after the key has leaked"),
    },
    async ({ dataDir, inPlace, newKey }, file) => {
      if (inPlace === (file !== undefined))
        throw usageError("--in-place", "give either a backup file or this flag");
      const restored = await holding(dataDir, () => restoreRecord(dataDir, file, newKey));
      printResult(
        { ...restored, fromRevision: String(restored.fromRevision), revision: String(restored.revision) },
        [
          `Restored revision ${restored.fromRevision} as revision ${restored.revision}.`,
          ...(restored.setAside ? [`The record it replaced is at ${restored.setAside}.`] : []),
          `Only sidecars with the public key ${restored.publicKey} will load it; give that key to any that have another.`,
          inPlace
            ? "Any change that the feed had and this record lacks is undone; make those again."
            : "Every later change is undone, blocks and key revocations included; make those again.",
        ],
      );
    },
  );

  defineCommand(
    program,
    "recover-staff-key",
    "issue a staff key when all are lost",
    FLAGS,
    async ({ dataDir }) => {
      const authority = new Authority(await blaming("--data-dir", () => existingRecordPath(dataDir)));
      const staffKey = authority.write(OPERATOR, { action: "key.create" }, (tx) =>
        issueStaffKey(tx, "recovered"),
      );
      authority.close();
      printResult({ staffKey }, [staffKey, "", SHOWN_ONCE]);
    },
  );
}

async function holding<T>(directory: string, work: () => T | Promise<T>): Promise<T> {
  const lock = await blaming("--data-dir", () => lockDirectory(directory));
  try {
    return await work();
  } finally {
    lock.release();
  }
}
