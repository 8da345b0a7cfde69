import { expect, test } from "vitest";
import { RENAMED_ZONES, ZONES } from "../../../src/control/portal/pages/time-zones.js";
import { instantOf } from "../../../src/control/portal/pages/zoned-time.js";

test.each([
  ["2030-01-31T09:00", "UTC", "2030-01-31T09:00:00.000Z"],
  ["2030-01-31T09:00", "Europe/Berlin", "2030-01-31T08:00:00.000Z"],
  ["2030-07-31T09:00:30", "Europe/Berlin", "2030-07-31T07:00:30.000Z"],
  ["2030-03-31T03:00", "Europe/Berlin", "2030-03-31T01:00:00.000Z"],
  ["2030-01-31T09:00", "America/St_Johns", "2030-01-31T12:30:00.000Z"],
  ["2030-01-31T09:00", "Asia/Kolkata", "2030-01-31T03:30:00.000Z"],
  ["2030-01-01T00:00", "Pacific/Kiritimati", "2029-12-31T10:00:00.000Z"],
])("%s in %s is %s", (wallTime, zone, instant) => {
  expect(new Date(instantOf(wallTime, zone)).toISOString()).toBe(instant);
});

test.each([
  ["2030-01-31T09:00", "", "needs a zone"],
  ["2030-01-31T09:00", "Mars/Olympus", "needs a zone"],
  ["2030-03-31T02:30", "Europe/Berlin", "never happens"],
  ["2030-10-27T02:30", "Europe/Berlin", "happens twice"],
  ["2030-02-30T09:00", "UTC", "not like"],
  ["2030-01-31", "UTC", "not like"],
  ["", "UTC", "missing"],
])("%s in %s is refused: %s", (wallTime, zone, words) => {
  expect(() => instantOf(wallTime, zone)).toThrow(words);
});

test("zones are listed by today's names, and each is the zone that it replaces", () => {
  expect(ZONES).toEqual(expect.arrayContaining(["Europe/Kyiv", "Asia/Kolkata"]));
  for (const [old, name] of Object.entries(RENAMED_ZONES)) {
    expect(ZONES).not.toContain(old);
    expect(instantOf("2030-07-01T12:00", name), name).toBe(instantOf("2030-07-01T12:00", old));
  }
});
