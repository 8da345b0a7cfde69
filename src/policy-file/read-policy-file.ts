import { at } from "../base/refusal.js";
import type { PolicyEntry } from "../policy/policy.js";
import { ignoredNote } from "./columns.js";
import { textOfFile } from "./decode-text.js";
import type { ReadOptions } from "./fields.js";
import { parseEntries } from "./parse-entries.js";
import { nameOfFile, readBounded } from "./read-bounded.js";
import { readRows } from "./read-rows.js";

export interface PolicyFile {
  /** Sorted by domain, each domain once. */
  entries: PolicyEntry[];
  /** What a person should check, although the file was read. */
  notes: string[];
}

/** Reads a file, or standard input for "-". Without `skipInvalid`, any fault refuses the whole file. */
export async function readPolicyFile(
  path: string,
  encoding?: string,
  options?: ReadOptions,
): Promise<PolicyFile> {
  const bytes = await readBounded(path);
  return parsePolicyFile(bytes, nameOfFile(path), encoding, options);
}

export function parsePolicyFile(
  bytes: Buffer,
  name: string,
  encoding?: string,
  options: ReadOptions = {},
): PolicyFile {
  const { text, notes: guessed } = textOfFile(bytes, name, encoding);
  const { rows, ignored, titleLine } = at(name, () => readRows(name, text, options));
  const { entries, notes: skipped } = parseEntries(rows, name, options);
  const ownPolicies = options.defaults ? rows.filter(({ values }) => values.policy?.trim()).length : 0;
  const notes = [
    ...guessed,
    titleLine &&
      `${name}: line ${titleLine} is above the header, so it was taken for a title and its domain is not listed`,
    ignored.length > 0 && `${name}: ${ignoredNote(ignored)}`,
    ownPolicies > 0 &&
      `${name}: --policy and the flags that go with it leave alone the rows that name a policy (${ownPolicies.toLocaleString("en")})`,
  ].filter((note) => typeof note === "string");
  return { entries, notes: [...notes, ...skipped] };
}
