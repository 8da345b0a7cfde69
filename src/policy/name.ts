import { invalid, type Refusal } from "../base/refusal.js";

export const MAX_NAME_LENGTH = 255;

// Control characters, line separators, lone surrogates and the marks that reorder text on screen.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u;

/** Checks one line of users' text, which may be empty. */
export function checkText(field: string, text: string, maxLength: number = MAX_NAME_LENGTH): string {
  if (text.length > maxLength) throw fault(field, `is longer than ${maxLength} characters`);
  if (UNPRINTABLE.test(text)) throw fault(field, "has a control character");
  return text;
}

/** Checks the name of an organization, connector or account. Names are opaque and compared exactly. */
export function checkName(field: string, name: string): string {
  if (name === "") throw fault(field, "is required");
  if (checkText(field, name) !== name.trim()) throw fault(field, "starts or ends with white space");
  return name;
}

function fault(field: string, predicate: string): Refusal {
  return invalid(`${field} ${predicate}`, { field, problem: `it ${predicate}` });
}
