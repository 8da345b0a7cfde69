// A spreadsheet writes TRUE and FALSE in its own language, and PostgreSQL writes t and f.
const YES = ["true", "t", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "vero", "waar"];
const NO = ["false", "f", "no", "n", "0", "off", "falsch", "faux", "falso", "onwaar"];

/** Nothing where the word is neither true nor false. */
export function truthOf(text: string): boolean | undefined {
  const word = text.toLowerCase();
  return YES.includes(word) ? true : NO.includes(word) ? false : undefined;
}
