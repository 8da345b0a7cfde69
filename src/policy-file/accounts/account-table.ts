import type { AccountColumns } from "./account-columns.js";

/** One row or object, as text. */
export interface AccountRow {
  line: number;
  /** By the file's own names. Only JSON has lists. */
  cells: Map<string, string | string[]>;
  /** Why it cannot be read, where its form alone shows that. */
  fault?: string;
}

export interface AccountTable {
  columns: AccountColumns;
  rows: AccountRow[];
}
