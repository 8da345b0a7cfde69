import { setImmediate } from "node:timers/promises";
import { DAYS_KEPT, dayOf } from "../../rules/insight/retention.js";
import type { Records } from "../../store/store.js";
import type { DayRow } from "../../store/tables/login-counts.js";
import { foldSamples } from "./fold-samples.js";
import { foldSightings } from "./fold-sightings.js";
import type { ReadReport } from "./read-report.js";
import { Subjects } from "./subjects.js";

/** Adds sidecars' reports to the record. What is about no verified domain, or an earlier holder's, is dropped. */
export async function foldReports(records: Records, reports: ReadReport[], now: number): Promise<void> {
  const samples = reports.flatMap((report) => report.samples);
  const tallies = reports.flatMap((report) => report.tallies);
  const subjects = await Subjects.read(
    records,
    [...tallies.map(([domain]) => domain), ...samples.map(({ domain }) => domain)],
    [
      ...tallies.map(([, , connector]) => connector),
      ...samples.map(({ connector }) => connector),
      ...reports.flatMap(({ sightings }) => sightings.map(([connector]) => connector)),
    ],
  );
  await foldTallies(records, reports, subjects, now);
  await foldSightings(records, reports, subjects);
  if (samples.length > 0) await foldSamples(records, samples, subjects, now);
}

async function foldTallies(
  records: Records,
  reports: ReadReport[],
  subjects: Subjects,
  now: number,
): Promise<void> {
  const rows = new Map<string, DayRow>();
  for (const { timeMs, tallies } of reports) {
    const day = dayOf(Math.min(timeMs, now));
    for (const [domain, revision, named, counts] of day > dayOf(now) - DAYS_KEPT ? tallies : []) {
      for (const [method, outcome, logins] of counts) {
        const through = outcome === "connector" ? named : "";
        const organization = subjects.holderOf(domain, revision, through);
        const connector = subjects.credited(through, revision);
        if (organization === undefined) continue;
        const key = `${domain} ${day} ${method} ${outcome} ${connector}`;
        rows.set(key, {
          domain,
          organization,
          day,
          method,
          outcome,
          connector,
          logins: logins + (rows.get(key)?.logins ?? 0),
        });
      }
    }
    await setImmediate();
  }
  await records.loginCounts.add([...rows.values()]);
}
