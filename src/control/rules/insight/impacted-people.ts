import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import type { ImpactedPerson, ListImpactedPeopleRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { ImpactedPersonSchema, PersonStatus } from "../../../gen/domaingate/v1/management_pb.js";
import { isConflict, isRefusal } from "../../../policy/impact.js";
import type { Holding } from "../../store/tables/domain-row.js";
import type { PersonRow } from "../../store/tables/people.js";
import { requireVerified, visibleClaim } from "../domains/find-domains.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { KEPT } from "./retention.js";

export async function listImpactedPeople(
  tx: Transaction,
  request: ListImpactedPeopleRequest,
): Promise<{ people: ImpactedPerson[]; nextPageToken: string }> {
  const page = new Page(request);
  const holding = requireVerified(await visibleClaim(tx, { domain: request.domain }));
  await requirePeopleMode(tx);
  const { items, nextPageToken } = page.cut(
    await tx.records.people.list(holding, page.range),
    ({ address }) => [address],
  );
  return { people: items.map((row) => toMessage(row, holding)), nextPageToken };
}

export async function summarizePeople(
  tx: Transaction,
  holding: Holding,
): Promise<Record<"affected" | "recovered" | "viaConnector" | "conflicts" | "known", number>> {
  const rows = await tx.records.people.list(holding, { after: "", limit: KEPT.insight_people.byDomain });
  const having = (...statuses: PersonStatus[]): PersonRow[] =>
    rows.filter((row) => statuses.includes(statusOf(row, holding)));
  const affected = having(PersonStatus.REFUSED, PersonStatus.WOULD_REFUSE);
  return {
    affected: affected.length,
    recovered: having(PersonStatus.RECOVERED).length,
    viaConnector: rows.filter((row) => connectorTimeOf(row, holding) > 0).length,
    conflicts: affected.filter((row) => isConflict(row.attempt_outcome)).length,
    known: rows.length,
  };
}

/** An empty list would read as "nobody is affected". */
export async function requirePeopleMode({ records }: Transaction): Promise<void> {
  if ((await records.loginCounts.settings()).mode !== "people")
    throw new Refusal(
      "NOT_FOUND",
      "this platform does not record who signs in; its operator would have to turn that on",
      { remedy: "insight_people" },
    );
}

/** A login through a connector that the policy has since dropped shows nothing about the one it names now. */
function connectorTimeOf(row: PersonRow, { policy }: Holding): number {
  return row.connector === policy.connector ? row.connector_at : 0;
}

function statusOf(row: PersonRow, holding: Holding): PersonStatus {
  if (row.attempt_at === 0) return PersonStatus.VIA_CONNECTOR;
  // A key never comes through a connector, so the job that uses it breaks however its owner signs in.
  if (connectorTimeOf(row, holding) > row.attempt_at && row.attempt_method !== LoginMethod.NATIVE_KEY)
    return PersonStatus.RECOVERED;
  return isRefusal(row.attempt_outcome) ? PersonStatus.REFUSED : PersonStatus.WOULD_REFUSE;
}

function toMessage(row: PersonRow, holding: Holding): ImpactedPerson {
  return create(ImpactedPersonSchema, {
    email: row.address,
    status: statusOf(row, holding),
    attemptTime: timestampOrNothing(row.attempt_at || null),
    attemptMethod: row.attempt_method,
    conflict: isConflict(row.attempt_outcome),
    connectorTime: timestampOrNothing(connectorTimeOf(row, holding) || null),
  });
}
