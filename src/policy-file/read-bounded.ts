import { createReadStream } from "node:fs";
import { invalid, messageOf, Refusal } from "../base/refusal.js";

const MAX_FILE_MIB = 64;

/** What messages call the file. */
export function nameOfFile(path: string): string {
  return path === "-" ? "standard input" : path;
}

/** Reads a file, or standard input for "-". */
export async function readBounded(path: string): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  try {
    for await (const part of path === "-" ? process.stdin : createReadStream(path)) {
      parts.push(part);
      size += part.length;
      if (size > MAX_FILE_MIB * 1024 * 1024)
        throw new Refusal("LIMIT_EXCEEDED", `${path}: a file is at most ${MAX_FILE_MIB} MiB; split it`);
    }
  } catch (error) {
    throw error instanceof Refusal ? error : invalid(`${path}: cannot be read (${messageOf(error)})`);
  }
  return Buffer.concat(parts);
}
