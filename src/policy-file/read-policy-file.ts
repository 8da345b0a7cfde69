import { createReadStream } from "node:fs";
import { extname } from "node:path";
import { at, invalid, messageOf, Refusal } from "../base/refusal.js";
import { byDomain, type PolicyEntry, samePolicy } from "../policy/policy.js";
import { decodeText } from "./decode-text.js";
import { parseEntry, type RawEntry } from "./fields.js";
import { readCsv } from "./read-csv.js";
import { readYaml } from "./read-yaml.js";

const MAX_FILE_MIB = 64;
const MAX_REPORTED_FAULTS = 20;

export interface PolicyFile {
  /** Sorted by domain, each domain once. */
  entries: PolicyEntry[];
  /** What a person should check, although the file was read. */
  notes: string[];
}

/** Reads a file, or standard input for "-". Any fault refuses the whole file. */
export async function readPolicyFile(path: string, encoding?: string): Promise<PolicyFile> {
  const bytes = await readBounded(path);
  return parsePolicyFile(bytes, path === "-" ? "standard input" : path, encoding);
}

export function parsePolicyFile(bytes: Buffer, name: string, encoding?: string): PolicyFile {
  const { text, guessed } = at(name, () => decodeText(bytes, encoding));
  if (text.trim() === "") throw invalid(`${name}: the file is empty`);
  const raw = at(name, () => (isTable(name, text) ? readCsv(text) : readYaml(text)));
  const notes = guessed
    ? [`${name} is not UTF-8 and was read as Windows-1252; check names with accents, or pass --encoding`]
    : [];
  return { entries: parseEntries(raw, name), notes };
}

async function readBounded(path: string): Promise<Buffer> {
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

function isTable(name: string, text: string): boolean {
  const extension = extname(name).toLowerCase();
  if ([".yaml", ".yml", ".json"].includes(extension)) return false;
  return (
    [".csv", ".tsv"].includes(extension) || !(/^\s*[{[]/.test(text) || /^["']?domains["']? *:/im.test(text))
  );
}

function parseEntries(raw: RawEntry[], name: string): PolicyEntry[] {
  const entries = new Map<string, PolicyEntry>();
  const faults: string[] = [];
  for (const row of raw) {
    try {
      const entry = parseEntry(row);
      const first = entries.get(entry.domain) ?? entry;
      if (!samePolicy(first, entry) || first.organization !== entry.organization) {
        throw invalid(`${entry.domain} is also on line ${first.line}, with other settings; keep one`);
      }
      entries.set(entry.domain, first);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      faults.push(
        faults.length < MAX_REPORTED_FAULTS ? `${name}: line ${row.line}: ${error.message}` : "and more",
      );
      if (faults.length > MAX_REPORTED_FAULTS) break;
    }
  }
  if (faults.length > 0) throw invalid(faults.join("\n"));
  return [...entries.values()].sort(byDomain);
}
