/** Makes plain text safe in Markdown. Code spans stay as they are, and flags become code spans. */
export function prose(text: string): string {
  return text
    .split(/(`[^`]*`)/)
    .map((part, index) =>
      index % 2 === 1 ? part : part.replace(/[\\<*[]/g, "\\$&").replace(/(?<![\w-])--[a-z][a-z-]*/g, "`$&`"),
    )
    .join("");
}

/** Cells are not padded, so that a changed row changes one line. Without rows there is no table. */
export function table(header: string[], rows: string[][]): string {
  if (rows.length === 0) return "";
  return [header, header.map(() => "---"), ...rows]
    .map((row) => `| ${row.map((cell) => cell.replaceAll("|", "\\|").replace(/\n+/g, " ")).join(" | ")} |`)
    .join("\n");
}

/** The anchor that GitHub gives a heading. */
export function anchorOf(heading: string): string {
  return heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, "")
    .replaceAll(" ", "-");
}

export function link(text: string, heading: string = text): string {
  return `[${text}](#${anchorOf(heading)})`;
}

export function page(source: string, blocks: string[]): string {
  const notice = `<!-- Generated from ${source} by \`npm run generate\`. Do not edit. -->`;
  return `${[notice, ...blocks].filter((block) => block !== "").join("\n\n")}\n`;
}
