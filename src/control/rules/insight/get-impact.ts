import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type GetImpactResponse_MethodSchema,
  type GetImpactResponseSchema,
  InsightMode as InsightModeMessage,
  type LoginCountsSchema,
} from "../../../gen/domaingate/v1/management_pb.js";
import type { InsightMode, Outcome } from "../../../policy/impact.js";
import type { DayRow } from "../../store/tables/login-counts.js";
import { domainToMessage, requireVerified, visibleClaim } from "../domains/find-domains.js";
import { restrictionChangedAt } from "../history/past-policy.js";
import type { SidecarState } from "../sidecar-state.js";
import { isUncounted } from "../sidecar-state.js";
import type { Transaction } from "../transaction.js";
import { summarizePeople } from "./impacted-people.js";
import { DAY_MS, DAYS_KEPT, dayOf, KEPT } from "./retention.js";

type Response = MessageInitShape<typeof GetImpactResponseSchema>;

/** What the control plane knows of the way from the sidecars to the record. */
export interface Collection {
  sidecars: SidecarState[];
  /** Reports or counts cannot be read right now. */
  failing: boolean;
}

const MODES = {
  off: InsightModeMessage.OFF,
  counts: InsightModeMessage.COUNTS,
  people: InsightModeMessage.PEOPLE,
};

export function insightModeToMessage(mode: InsightMode): InsightModeMessage {
  return MODES[mode];
}

export async function getImpact(tx: Transaction, name: string, collection: Collection): Promise<Response> {
  const holding = requireVerified(await visibleClaim(tx, { domain: name }));
  const { loginCounts } = tx.records;
  const { mode, countingSince, peopleSince } = await loginCounts.settings();
  const about = { domain: domainToMessage(holding), mode: MODES[mode] };
  if (mode === "off") {
    const gaps = ["The platform has turned insight off, so no login is counted."];
    return { ...about, total: countsOf([]), coverage: { gaps, sidecars: collection.sidecars.length } };
  }

  const today = dayOf(tx.now);
  const since = Math.max(countingSince, holding.verifiedAt ?? 0, (today - DAYS_KEPT + 1) * DAY_MS);
  const rows = await loginCounts.of(holding.domain, dayOf(since));
  const gapDays = await loginCounts.gapDays();
  const days = Array.from({ length: Math.max(1, today - dayOf(since) + 1) }, (_, index) => {
    const day = dayOf(since) + index;
    const own = rows.filter((row) => row.day === day);
    const date = dateOf(day * DAY_MS);
    return { date, counts: countsOf(own), methods: methodsOf(own), incomplete: gapDays.includes(day) };
  });
  const people = mode === "people" ? await summarizePeople(tx, holding) : undefined;
  const gaps = gapsOf(collection, days.filter(({ incomplete }) => incomplete).length, people?.known ?? 0);
  // Of one person's attempts between two reports, such a sidecar tells only of the last.
  const older = collection.sidecars.filter(
    (sidecar) => sidecar.version === "" && !isUncounted(sidecar),
  ).length;
  if (people && older > 0)
    gaps.push(
      `${older} of ${collection.sidecars.length} sidecars ${older === 1 ? "runs" : "run"} an older release, so someone who uses an access key may be missing from the affected people.`,
    );
  const countedBefore = (time: number): boolean => time > since && rows.some(({ day }) => day <= dayOf(time));
  if (countedBefore(peopleSince))
    gaps.push(
      `People have been recorded only since ${dateOf(peopleSince)}, so the list lacks whoever came before.`,
    );
  const changedAt = await restrictionChangedAt(tx.records, holding);
  if (changedAt && countedBefore(changedAt))
    gaps.push(
      `The policy changed on ${dateOf(changedAt)}, or its connector got another issuer then. Earlier logins do not show what it would do now.`,
    );
  return {
    ...about,
    total: countsOf(rows),
    days,
    methods: methodsOf(rows),
    people,
    connectorsUsed: [...new Set(rows.map(({ connector }) => connector).filter(Boolean))].sort(),
    coverage: {
      complete: gaps.length === 0,
      gaps,
      since: timestampFromMs(since),
      sidecars: collection.sidecars.length,
      sidecarsCounting: collection.sidecars.filter((sidecar) => !isUncounted(sidecar)).length,
    },
  };
}

function dateOf(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

function gapsOf({ sidecars, failing }: Collection, gapDays: number, people: number): string[] {
  const uncounted = sidecars.filter(isUncounted).length;
  const mostPeople = KEPT.insight_people.byDomain;
  return [
    failing && "The sidecars' counts cannot be collected right now.",
    sidecars.length === 0 && "No sidecar is reporting, so no login is being counted.",
    uncounted > 0 &&
      `${uncounted} of ${sidecars.length} sidecars ${uncounted === 1 ? "sends" : "send"} no counts.`,
    gapDays > 0 && `On ${gapDays === 1 ? "one" : gapDays} of these days, some logins went uncounted.`,
    people >= mostPeople && `Only the ${mostPeople.toLocaleString("en")} people seen last are listed.`,
  ].filter((gap) => typeof gap === "string");
}

function countsOf(rows: DayRow[]): MessageInitShape<typeof LoginCountsSchema> {
  const sum = (...outcomes: Outcome[]): bigint =>
    rows.reduce(
      (total, { outcome, logins }) => (outcomes.includes(outcome) ? total + BigInt(logins) : total),
      0n,
    );
  return {
    allowed: sum("allowed", "connector"),
    refused: sum("refused", "conflict"),
    wouldRefuse: sum("would_refuse", "would_conflict"),
    viaConnector: sum("connector"),
    conflicts: sum("conflict", "would_conflict"),
  };
}

function methodsOf(rows: DayRow[]): MessageInitShape<typeof GetImpactResponse_MethodSchema>[] {
  const methods = [...new Set(rows.map(({ method }) => method))].sort((a, b) => a - b);
  return methods.map((method) => ({ method, counts: countsOf(rows.filter((row) => row.method === method)) }));
}
