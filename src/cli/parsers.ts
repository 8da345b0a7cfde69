import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { isSecureUrl } from "../base/loopback.js";
import { parseTime } from "../policy/time.js";

/** Reads a flag's text, or throws an error that says what was expected without repeating the text. */
export type Parser<T> = (text: string) => T;

export const TRUE = /^(true|yes|on|1)$/i;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function text(value: string): string {
  return value;
}

export function list(value: string): string[] {
  return value
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
}

export function fileContent(path: string): Buffer {
  return readFileSync(path);
}

export function certificateFile(path: string): Buffer {
  const content = fileContent(path);
  try {
    new X509Certificate(content);
  } catch {
    throw new Error(`${path} holds no PEM certificate`);
  }
  return content;
}

export function secureUrl(value: string): URL {
  if (!URL.canParse(value) || !isSecureUrl(new URL(value)))
    throw new Error("expected an https URL, or http on loopback");
  return new URL(value);
}

export function boolean(value: string): boolean {
  if (TRUE.test(value)) return true;
  if (/^(false|no|off|0)$/i.test(value)) return false;
  throw new Error("expected true or false");
}

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): Parser<number> {
  return (value) => {
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new Error(
      `expected a whole number from ${min}${max === Number.MAX_SAFE_INTEGER ? " up" : ` to ${max}`}`,
    );
  };
}

/** Gives milliseconds. The bounds are durations too. */
export function duration(min: string, max: string): Parser<number> {
  return (value) => {
    const ms = toMilliseconds(value);
    if (ms >= toMilliseconds(min) && ms <= toMilliseconds(max)) return ms;
    throw new Error(`expected a duration from ${min} to ${max}, with a unit: ms, s, m, h or d`);
  };
}

/** Takes a time, or an age such as 90d. Gives milliseconds since 1970. */
export function pastTime(value: string): number {
  if (/^[\d.]+[a-z]*$/.test(value)) return Date.now() - duration("0s", "3650d")(value);
  if (/^\s*\d{4}-/.test(value)) return parseTime(value);
  throw new Error("expected an age such as 24h or 30d, or a time such as 2030-01-31T09:00Z");
}

export function oneOf<T extends string>(choices: readonly T[]): Parser<T> {
  const fold = (word: string): string => word.toLowerCase().replace(/[ _]/g, "-");
  return (value) => {
    const choice = choices.find((candidate) => fold(candidate) === fold(value));
    if (choice === undefined) throw new Error(`expected one of ${choices.map(fold).join(", ")}`);
    return choice;
  };
}

export function matching(pattern: RegExp, expected: string): Parser<string> {
  return (value) => {
    if (!pattern.test(value)) throw new Error(`expected ${expected}`);
    return value;
  };
}

function toMilliseconds(value: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(value) ?? [];
  return Math.round(Number(amount) * (UNIT_MS[unit] ?? Number.NaN));
}
