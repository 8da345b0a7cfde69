import { setImmediate } from "node:timers/promises";
import type { Sample } from "../../../feed/insight-report.js";
import { hashOfIdentity } from "../../../feed/insight-report.js";
import { isRefusal } from "../../../policy/impact.js";
import { DAYS_KEPT, dayOf, KEPT, MAX_SAMPLE_AGE_MS } from "../../rules/insight/retention.js";
import type { Records } from "../../store/store.js";
import { isHolding } from "../../store/tables/domain-row.js";
import type { DayRow } from "../../store/tables/login-counts.js";
import type { AttemptRow, ConnectorLoginRow, RefusalRow } from "../../store/tables/people.js";
import type { ReadReport } from "./read-report.js";

/** How far a sidecar's clock may be ahead without bringing an erased person back. */
const CLOCK_SKEW_MS = 5000;

/** The organization that may learn of a login at a domain, decided at a revision with a connector in its policy. */
type HolderOf = (domain: string, revision: number, connector: string) => string | undefined;

/** Adds sidecars' reports to the record. What is about no verified domain, or an earlier holder's, is dropped. */
export async function foldReports(records: Records, reports: ReadReport[], now: number): Promise<void> {
  const samples = reports.flatMap((report) => report.samples);
  const holderOf = await holdersOf(records, [
    ...reports.flatMap(({ tallies }) => tallies.map(([domain, , connector]) => ({ domain, connector }))),
    ...samples,
  ]);
  await foldTallies(records, reports, holderOf, now);
  if (samples.length > 0) await foldSamples(records, samples, holderOf, now);
}

async function holdersOf(
  records: Records,
  subjects: { domain: string; connector: string }[],
): Promise<HolderOf> {
  const distinct = (field: "domain" | "connector"): string[] => [
    ...new Set(subjects.map((subject) => subject[field])),
  ];
  const nearby = new Map(
    (await records.domains.claimsOn(distinct("domain")))
      .filter(isHolding)
      .map((claim) => [claim.domain, claim]),
  );
  const owners = new Map(
    (await records.connectors.findAll(distinct("connector"))).map(({ name, organization }) => [
      name,
      organization,
    ]),
  );
  return (domain, revision, connector) => {
    const holding = nearby.get(domain);
    // A revision is the time of its commit, so one from before the verification is an earlier holder's.
    if (!holding || revision < (holding.verifiedAt ?? 0)) return undefined;
    return connector === "" || owners.get(connector) === holding.organization
      ? holding.organization
      : undefined;
  };
}

async function foldTallies(
  records: Records,
  reports: ReadReport[],
  holderOf: HolderOf,
  now: number,
): Promise<void> {
  const rows = new Map<string, DayRow>();
  for (const { timeMs, tallies } of reports) {
    const day = dayOf(Math.min(timeMs, now));
    for (const [domain, revision, named, counts] of day > dayOf(now) - DAYS_KEPT ? tallies : []) {
      for (const [method, outcome, logins] of counts) {
        const connector = outcome === "connector" ? named : "";
        const organization = holderOf(domain, revision, connector);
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

async function foldSamples(
  { people }: Records,
  samples: Sample[],
  holderOf: HolderOf,
  now: number,
): Promise<void> {
  const hashesOf = ({ accountHash, address }: Sample): string[] => [accountHash, hashOfIdentity(address)];
  const erasures = await people.erasures(samples.flatMap(hashesOf));
  const attempts = new Map<string, AttemptRow>();
  const logins = new Map<string, ConnectorLoginRow>();
  const refusals: RefusalRow[] = [];
  for (const sample of samples.toSorted((a, b) => a.timeMs - b.timeMs)) {
    const { domain, revision, address, method, outcome, connector, decisionId } = sample;
    const organization = holderOf(domain, revision, outcome === "connector" ? connector : "");
    const time = Math.min(sample.timeMs, now);
    const erased = hashesOf(sample).some((hash) => time <= (erasures.get(hash) ?? 0) + CLOCK_SKEW_MS);
    if (organization === undefined || outcome === "allowed" || erased || time < now - MAX_SAMPLE_AGE_MS)
      continue;

    const person = { domain, organization, address, account_hash: sample.accountHash, seen_at: time };
    if (outcome === "connector")
      logins.set(`${domain} ${address}`, { ...person, connector_at: time, connector });
    else
      attempts.set(`${domain} ${address}`, {
        ...person,
        attempt_at: time,
        attempt_method: method,
        attempt_outcome: outcome,
      });
    if (decisionId && isRefusal(outcome))
      refusals.push({ ...person, decision_id: decisionId, method, outcome, revision });
  }
  await people.note("attempt_at", [...attempts.values()]);
  await people.note("connector_at", [...logins.values()]);
  await people.addRefusals(refusals);

  const domains = [...new Set(samples.map(({ domain }) => domain))];
  for (const table of ["insight_people", "insight_refusals"] as const) {
    const { byDomain } = KEPT[table];
    for (const domain of await people.crowded(table, domains, byDomain))
      await people.keepNewest(table, byDomain, domain);
  }
}
