import type { Sighting } from "../../../feed/insight-report.js";
import { sameIssuer } from "../../../policy/issuer.js";
import type { Records } from "../../store/store.js";
import type { ConnectorLoginsRow } from "../../store/tables/connector-logins.js";
import type { ReadReport } from "./read-report.js";
import type { Subjects } from "./subjects.js";

/** Keeps each connector's last allowed login, and the last that named it with another issuer, allowed or not. */
export async function foldSightings(
  { connectorLogins, now }: Records,
  reports: ReadReport[],
  subjects: Subjects,
): Promise<void> {
  const rows = new Map<string, ConnectorLoginsRow>();
  for (const [name, issuer, timeMs, refused] of reports.flatMap((report) => sightingsIn(report, subjects))) {
    const row = rows.get(name) ?? subjects.logins.get(name);
    if (!row) continue;
    const own = subjects.connectors.get(name)?.issuerUrl;
    const time = Math.min(timeMs, now);
    // As in a decision, the name is enough where either side has no issuer.
    const matches = !issuer || !own || sameIssuer(issuer, own);
    if (matches && !refused) rows.set(name, { ...row, login_at: Math.max(row.login_at, time) });
    if (!matches && time >= row.other_at) rows.set(name, { ...row, other_at: time, other_issuer: issuer });
  }
  await connectorLogins.put([...rows.values()]);
}

/** A sidecar of an earlier release sends no sightings, but counts the logins that satisfied a policy. */
function sightingsIn({ sightings, tallies, timeMs }: ReadReport, subjects: Subjects): Sighting[] {
  const counted = tallies.filter(
    ([, revision, connector, counts]) =>
      subjects.credited(connector, revision) && counts.some(([, outcome]) => outcome === "connector"),
  );
  return [...sightings, ...counted.map(([, , connector]): Sighting => [connector, "", timeMs])];
}
