import type { Row } from "./engine.js";

export interface SplitColumns {
  /** Those that have one value in every row, with that value. */
  shared: Row;
  varying: string[];
}

/** Two thirds of an import's values are the same in every row, and need be sent only once. */
export function splitColumns(rows: Row[]): SplitColumns {
  const split: SplitColumns = { shared: {}, varying: [] };
  for (const [name, value] of Object.entries(rows[0] ?? {})) {
    if (rows.every((row) => row[name] === value)) split.shared[name] = value;
    else split.varying.push(name);
  }
  return split;
}
