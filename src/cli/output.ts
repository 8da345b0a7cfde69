const STYLES = { bold: 1, red: 31, green: 32, yellow: 33 };
/** What stands out at the start of a line. The last is a table's header. */
const HIGHLIGHTS: [RegExp, keyof typeof STYLES][] = [
  [/^(error:|Problem:|DENY\b|FAULT(?= ))/, "red"],
  [/^(warning:|WARN(?= ))/, "yellow"],
  [/^(ALLOW(?=:)|ok(?= {5}))/, "green"],
  [/^[A-Z]+( +[A-Z]+)+$/, "bold"],
];

let json = false;

export function wantJson(wanted: boolean): void {
  json = wanted;
}

export function isJsonWanted(): boolean {
  return json;
}

/** Makes users' text harmless on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

export function paint(style: keyof typeof STYLES, text: string): string {
  return `\x1b[${STYLES[style]}m${text}\x1b[0m`;
}

/** A line as it is shown: harmless, and in colour on a terminal unless NO_COLOR is set. */
function shown(line: string, stream: NodeJS.WriteStream): string {
  const plain = printable(line);
  if (!stream.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb") return plain;
  const [pattern, style] = HIGHLIGHTS.find(([candidate]) => candidate.test(plain)) ?? [];
  return pattern && style ? plain.replace(pattern, (word) => paint(style, word)) : plain;
}

/** Writes to standard output. A reader that has seen enough, such as `head`, is no failure. */
export function write(text: string): void {
  if (process.stdout.listenerCount("error") === 0) {
    process.stdout.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code === "EPIPE") return;
      console.error(`error: the output could not be written: ${error.message}`);
      process.exitCode = 1;
    });
  }
  process.stdout.write(text);
}

/** Prints a command's result: `value` with --json, and `lines` without. */
export function printResult(value: unknown, lines: string[]): void {
  write(
    `${json ? JSON.stringify(value, null, 2) : lines.map((line) => shown(line, process.stdout)).join("\n")}\n`,
  );
}

/** Tells a person something on standard error, where it does not mix with a result. */
export function note(...lines: string[]): void {
  for (const line of lines) console.error(shown(line, process.stderr));
}

export function table(header: string[], rows: string[][], whenEmpty: string = "None."): string[] {
  return rows.length === 0
    ? [whenEmpty]
    : aligned([header, ...rows.map((row) => row.map((cell) => cell || "-"))]);
}

export function aligned(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const row of rows)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}
