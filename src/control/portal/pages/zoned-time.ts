import { invalid } from "../../../base/refusal.js";

const DAY_MS = 86_400_000;
const WALL_TIME = /^[2-9]\d{3}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d{1,3})?)?$/;

/** The moment at which clocks in a zone show a time. One that they skip or repeat is refused, not guessed. */
export function instantOf(wallTime: string, zone: string): number {
  const wall = WALL_TIME.test(wallTime) ? Date.parse(`${wallTime}Z`) : Number.NaN;
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(wall) || !new Date(wall).toISOString().startsWith(wallTime))
    throw invalid("the date and time to enforce it are missing, or not like 2030-01-31T09:00");
  const offsetAt = offsetsOf(zone);
  const offsets = new Set([offsetAt(wall - DAY_MS), offsetAt(wall + DAY_MS)]);
  const [only, other] = [...offsets].filter((offset) => offsetAt(wall - offset) === offset);
  if (only !== undefined && other === undefined) return wall - only;
  const happens = only === undefined ? "never happens" : "happens twice";
  throw invalid(`this time ${happens} in ${zone}, because the clocks change then; choose another`);
}

function offsetsOf(timeZone: string): (instant: number) => number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  } catch {
    throw invalid("a time needs a zone; choose one from the list");
  }
  return (instant) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(instant)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}
