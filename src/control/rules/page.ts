import { invalid } from "../../base/refusal.js";
import type { Range } from "../store/tables/table.js";

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

type Key = [string] | [number] | [string, string] | [number, string];

/** One page of a list. Its token is the last row's sort key, so rows added or removed meanwhile shift nothing. */
export class Page<K extends Key = [string]> {
  /** The sort key that the page starts after. */
  readonly after: K;
  readonly #size: number;

  /** `start` is the key before the first row. */
  constructor({ pageSize, pageToken }: { pageSize: number; pageToken: string }, start: K = [""] as K) {
    if (pageSize > MAX_PAGE_SIZE) throw invalid(`page_size is at most ${MAX_PAGE_SIZE}`);
    this.#size = pageSize || DEFAULT_PAGE_SIZE;
    this.after = pageToken === "" ? start : (parseToken(pageToken, start) as K);
  }

  /** How many rows to fetch: one more than the page holds, to learn whether another follows. */
  get limit(): number {
    return this.#size + 1;
  }

  /** For a key of one part. */
  get range(): Range<K[0]> {
    return { after: this.after[0], limit: this.limit };
  }

  /** `scannedTo` is where a search stopped looking short of the end. */
  cut<T>(rows: T[], keyOf: (row: T) => Key, scannedTo?: Key): { items: T[]; nextPageToken: string } {
    const items = rows.slice(0, this.#size);
    const last = rows.length > this.#size ? keyOf(items.at(-1) as T) : scannedTo;
    return { items, nextPageToken: last ? Buffer.from(JSON.stringify(last)).toString("base64url") : "" };
  }
}

function parseToken(token: string, like: Key): Key {
  try {
    const key: Key = JSON.parse(Buffer.from(token, "base64url").toString());
    if (
      Array.isArray(key) &&
      key.length === like.length &&
      key.every(
        (part, i) =>
          typeof part === typeof like[i] && (typeof part === "string" || Number.isSafeInteger(part)),
      )
    )
      return key;
  } catch {
    // Refused below, like any other token that is not ours.
  }
  throw invalid("page_token is not one that this list returned; start again without it");
}
