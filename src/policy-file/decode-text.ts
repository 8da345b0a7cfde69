import { isUtf8 } from "node:buffer";
import { at, invalid } from "../base/refusal.js";

const SAVE_AS_UTF8 = "save the file as UTF-8, or name its encoding with --encoding";
const NOT_TEXT = ["PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b", "%PDF"];

// Read as Windows-1252, other code pages show up as these: a stretch of UTF-8, a run of accented letters
// (Cyrillic, Greek, CJK), a byte that 1252 leaves undefined, or a symbol or rare letter inside a word (Mac, DOS).
const FOREIGN_CODE_PAGE =
  /[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x80\x82-\x89\x8b\x9b\x9f\xa1-\xac\xae-\xb6\xb8-\xbf][a-z.]/i;

interface DecodedText {
  /** With "\n" for every line ending, and no byte-order mark. */
  text: string;
  /** The file did not say what its encoding is, and Windows-1252 was assumed. */
  guessed: boolean;
}

/** A file's text, which is not empty, and a note if its encoding was a guess. */
export function textOfFile(
  bytes: Buffer,
  name: string,
  encoding?: string,
): { text: string; notes: string[] } {
  const { text: whole, guessed } = at(name, () => decodeText(bytes, encoding));
  // Text copied from a ticket or a README comes in a Markdown fence. Its lines stay, empty, to keep the numbering.
  const text = whole.trimStart().startsWith("```") ? whole.replace(/^```\w* *$/gm, "") : whole;
  if (text.trim() === "") throw invalid(`${name}: the file is empty`);
  const note = `${name} is not UTF-8 and was read as Windows-1252; check names with accents, or pass --encoding`;
  return { text, notes: guessed ? [note] : [] };
}

function decodeText(bytes: Buffer, declared?: string): DecodedText {
  if (NOT_TEXT.some((magic) => bytes.toString("latin1", 0, magic.length) === magic)) {
    throw invalid("this is a workbook, archive or document, not text; save it as CSV");
  }
  const known = markedEncoding(bytes) ?? declared ?? (isUtf8(bytes) ? "utf-8" : undefined);
  if (!known) requireWindows1252(bytes);
  const text = decode(bytes, known ?? "windows-1252").replace(/\r\n?/g, "\n");
  if (text.includes("\0"))
    throw invalid(`line ${lineAt(text, text.indexOf("\0"))}: there is a NUL character; ${SAVE_AS_UTF8}`);
  // Joined files have a mark at the start of each part, and DOS ends a file with Ctrl-Z.
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return { text: body.replace(/^\ufeff+/gm, ""), guessed: !known };
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

function markedEncoding(bytes: Buffer): string | undefined {
  const [first, second, third] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

/** A domain read in the wrong code page is another valid domain, and the real one would go unblocked. */
function requireWindows1252(bytes: Buffer): void {
  const raw = bytes.toString("latin1").replace(/\r\n?/g, "\n");
  const sign = FOREIGN_CODE_PAGE.exec(raw);
  if (sign)
    throw invalid(
      `line ${lineAt(raw, sign.index)}: the text is not UTF-8 and does not look like Windows-1252; ${SAVE_AS_UTF8}`,
    );
}

function decode(bytes: Buffer, encoding: string): string {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Without `stream`, some Node versions read Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw invalid(`the file is not valid ${encoding}; ${SAVE_AS_UTF8}`);
  }
}
