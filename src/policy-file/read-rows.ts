import { extname } from "node:path";
import { invalid } from "../base/refusal.js";
import { topOf } from "./csv-rows.js";
import type { RawFile, ReadOptions } from "./fields.js";
import { findFullHeader, findLooseHeader } from "./find-header.js";
import { holdsDomain, isComment, linesOf } from "./lines.js";
import { readCsv } from "./read-csv.js";
import { readList } from "./read-list.js";
import { readYaml } from "./read-yaml.js";

/** Tells a file's form by its extension or else its content, and reads it as that. */
export function readRows(name: string, text: string, options: ReadOptions): RawFile {
  const extension = extname(name).toLowerCase();
  const isTable = [".csv", ".tsv"].includes(extension);
  const isYaml = /^\s*[{[]/.test(text) || /^["']?domains["']? *:/im.test(text);
  if ([".yaml", ".yml", ".json"].includes(extension) || (!isTable && isYaml)) return readYaml(text, options);

  const top = topOf(text);
  const full = findFullHeader(top);
  if (full) {
    const index = top.slice(0, full.line - 1).findIndex(holdsDomain);
    if (index < 0) return readCsv(text, full, options);
    // A domain can be a table's title. Where a row needs no policy, it could as well be a row.
    if (options.defaults)
      throw invalid(
        `line ${index + 1}: a domain comes before the header; move it down, or start its line with #`,
      );
    return { ...readCsv(text, full, options), titleLine: index + 1 };
  }
  if (!isTable && startsAsYamlList(text)) return readYaml(text, options);
  const header = findLooseHeader(top);
  if (header && header.cells.length > 1) return readCsv(text, header, options);
  return { rows: readList(text, header?.line), ignored: [] };
}

function startsAsYamlList(text: string): boolean {
  for (const [, line] of linesOf(text))
    if (line.trim() !== "" && !isComment(line)) return /^\s*(---(\s|$)|-(\s|$)|\[)/.test(line);
  return false;
}
