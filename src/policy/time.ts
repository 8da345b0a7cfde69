import { invalid } from "../base/refusal.js";

const TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;

/** Reads an ISO 8601 time as milliseconds since 1970. Without a zone it would mean another moment on each machine. */
export function parseTime(text: string): number {
  const [, day, minute, seconds = ":00", zone] = TIME.exec(text.trim()) ?? [];
  if (!zone)
    throw invalid(
      `${day ? "the time needs a zone" : "expected a time with a zone"}, as in 2030-01-31T09:00Z or 2030-01-31T09:00+01:00`,
    );
  const offset = /^[zu]/i.test(zone) ? "Z" : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : "00"}`;
  const ms = Date.parse(`${day}T${minute}${seconds}${offset}`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(ms) || new Date(`${day}T00:00Z`).toISOString().slice(0, 10) !== day)
    throw invalid("there is no such date or time");
  return ms;
}
