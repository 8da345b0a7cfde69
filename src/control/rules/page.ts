import { invalid } from "../../base/refusal.js";

const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;

type Key = (string | number)[];

/** One page of a list. Its token is the last row's sort key, so rows added or removed meanwhile shift nothing. */
export class Page {
  /** The sort key that the page starts after. */
  readonly after: Key;
  readonly #size: number;

  /** `start` is the key before the first row. */
  constructor({ pageSize, pageToken }: { pageSize: number; pageToken: string }, start: Key = [""]) {
    if (pageSize > MAX_PAGE_SIZE) throw invalid(`page_size is at most ${MAX_PAGE_SIZE}`);
    this.#size = pageSize || DEFAULT_PAGE_SIZE;
    this.after = pageToken === "" ? start : parseToken(pageToken, start);
  }

  /** How many rows to fetch: one more than the page holds, to learn whether another follows. */
  get limit(): number {
    return this.#size + 1;
  }

  cut<T>(rows: T[], keyOf: (row: T) => Key): { items: T[]; nextPageToken: string } {
    const items = rows.slice(0, this.#size);
    const last = rows.length > this.#size ? items.at(-1) : undefined;
    return {
      items,
      nextPageToken: last ? Buffer.from(JSON.stringify(keyOf(last))).toString("base64url") : "",
    };
  }
}

function parseToken(token: string, like: Key): Key {
  try {
    const key: Key = JSON.parse(Buffer.from(token, "base64url").toString());
    if (
      Array.isArray(key) &&
      key.length === like.length &&
      key.every((part, i) => typeof part === typeof like[i])
    )
      return key;
  } catch {
    // Refused below, like any other token that is not ours.
  }
  throw invalid("page_token is not one that this list returned; start again without it");
}
