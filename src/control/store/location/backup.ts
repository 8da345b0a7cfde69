import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { commitFile } from "../../../base/files.js";
import { checkRecordFile, checkRecordFormat, readFile, withDraft } from "../sqlite/record-file.js";
import type { RecordLocation } from "./record-location.js";

/** Copies the record at one revision, which it returns. Control planes may be running. */
export async function backUp(location: RecordLocation, file: string): Promise<number> {
  if (existsSync(file)) throw new Error(`${file} already exists, and a backup never overwrites`);
  if (!existsSync(dirname(file))) throw new Error(`the directory ${dirname(file)} does not exist`);
  return withDraft(file, async (draft) => {
    await location.copyTo(draft);
    const revision = await readFile(draft, ({ state }) => state.revision());
    commitFile(draft, file);
    return revision;
  });
}

/** Returns the format of a backup that is sound. */
export function checkBackup(file: string): Promise<number> {
  if (!existsSync(file)) throw new Error(`${file} does not exist`);
  checkRecordFormat(file);
  return checkRecordFile(file);
}
