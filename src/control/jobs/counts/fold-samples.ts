import type { Sample } from "../../../feed/insight-report.js";
import { hashOfIdentity } from "../../../feed/insight-report.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import { KEPT, MAX_SAMPLE_AGE_MS } from "../../rules/insight/retention.js";
import type { Records } from "../../store/store.js";
import type { AttemptRow, ConnectorLoginRow, KeyAttemptRow, RefusalRow } from "../../store/tables/people.js";
import type { Subjects } from "./subjects.js";

/** How far a sidecar's clock may be ahead without bringing an erased person back. */
const CLOCK_SKEW_MS = 5000;

/** Keeps each person's last login of each kind, and each decision that refused or would have. */
export async function foldSamples(
  { people }: Records,
  samples: Sample[],
  subjects: Subjects,
  now: number,
): Promise<void> {
  const hashesOf = ({ accountHash, address }: Sample): string[] => [accountHash, hashOfIdentity(address)];
  const erasures = await people.erasures(samples.flatMap(hashesOf));
  const attempts = new Map<string, AttemptRow>();
  const keyAttempts = new Map<string, KeyAttemptRow>();
  const logins = new Map<string, ConnectorLoginRow>();
  const refusals: RefusalRow[] = [];
  for (const sample of samples.toSorted((a, b) => a.timeMs - b.timeMs)) {
    const { domain, revision, address, method, outcome, connector, decisionId } = sample;
    const organization = subjects.holderOf(domain, revision, outcome === "connector" ? connector : "");
    const time = Math.min(sample.timeMs, now);
    const erased = hashesOf(sample).some((hash) => time <= (erasures.get(hash) ?? 0) + CLOCK_SKEW_MS);
    if (organization === undefined || outcome === "allowed" || erased || time < now - MAX_SAMPLE_AGE_MS)
      continue;

    const person = { domain, organization, address, account_hash: sample.accountHash, seen_at: time };
    const key = `${domain} ${address}`;
    if (outcome === "connector") {
      logins.set(key, { ...person, connector_at: time, connector: subjects.credited(connector, revision) });
      continue;
    }
    attempts.set(key, {
      ...person,
      attempt_at: time,
      attempt_method: method,
      attempt_outcome: outcome,
      attempt_revision: revision,
    });
    if (method === LoginMethod.NATIVE_KEY)
      keyAttempts.set(key, { ...person, key_at: time, key_outcome: outcome, key_revision: revision });
    if (decisionId) refusals.push({ ...person, decision_id: decisionId, method, outcome, revision });
  }
  await people.note("attempt_at", [...attempts.values()]);
  await people.note("key_at", [...keyAttempts.values()]);
  await people.note("connector_at", [...logins.values()]);
  await people.addRefusals(refusals);

  const domains = [...new Set(samples.map(({ domain }) => domain))];
  for (const table of ["insight_people", "insight_refusals"] as const) {
    const { byDomain } = KEPT[table];
    for (const domain of await people.crowded(table, domains, byDomain))
      await people.keepNewest(table, byDomain, domain);
  }
}
