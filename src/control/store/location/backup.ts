import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { commitFile } from "../../../base/files.js";
import { checkRecordFile, checkRecordFormat, formatOf, readFile, withDraft } from "../sqlite/record-file.js";
import type { RecordLocation } from "./record-location.js";

const WRITE_FAILURE = /^(ENOSPC|EDQUOT|SQLITE_FULL|SQLITE_IOERR_(WRITE|FSYNC|SHMSIZE))$/;

/** Copies the record at one revision, which it returns. Control planes may be running. */
export async function backUp(location: RecordLocation, file: string): Promise<number> {
  if (existsSync(file)) throw new Error(`${file} already exists, and a backup never overwrites`);
  if (!existsSync(dirname(file))) throw new Error(`the directory ${dirname(file)} does not exist`);
  return withDraft(file, async (draft) => {
    await location.copyTo(draft);
    const revision = await readFile(draft, ({ state }) => state.revision());
    commitFile(draft, file);
    return revision;
  }).catch((error) => {
    // Only the backup is written here, so a failed write is never the fault of the record's place.
    for (let cause = error; cause; cause = cause.cause)
      if (WRITE_FAILURE.test(cause.code))
        throw new Error(
          `${file} could not be written (${cause.code}); make room on its disk, or choose another`,
        );
    throw error;
  });
}

/** Returns the format of a backup that is sound. */
export async function checkBackup(file: string): Promise<number> {
  if (!existsSync(file)) throw new Error(`${file} does not exist`);
  checkRecordFormat(file);
  await checkRecordFile(file);
  return formatOf(file);
}
