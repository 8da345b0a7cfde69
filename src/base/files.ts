import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";

const SQLITE_SUFFIXES = ["", "-wal", "-shm", "-journal"];

/** Flushes a file, or a directory's list of files, to disk. */
export function syncToDisk(path: string): void {
  const descriptor = openSync(path, "r");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Gives a finished file its final name, so that a crash leaves all of it or none. */
export function commitFile(from: string, to: string): void {
  syncToDisk(from);
  renameSync(from, to);
  syncToDisk(dirname(to));
}

export function removeDatabase(path: string): void {
  for (const suffix of SQLITE_SUFFIXES) rmSync(path + suffix, { force: true });
}

/** Moves a closed database with its log, which would corrupt any other file that took its name. */
export function moveDatabase(from: string, to: string): void {
  removeDatabase(to);
  for (const suffix of SQLITE_SUFFIXES) if (existsSync(from + suffix)) renameSync(from + suffix, to + suffix);
}
