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
  write(`${json ? JSON.stringify(value, null, 2) : lines.map(printable).join("\n")}\n`);
}

/** Tells a person something on standard error, where it does not mix with a result. */
export function note(...lines: string[]): void {
  for (const line of lines) console.error(printable(line));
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
