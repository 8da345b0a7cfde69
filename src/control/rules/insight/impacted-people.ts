import { create } from "@bufbuild/protobuf";
import { Refusal } from "../../../base/refusal.js";
import type { ImpactedPerson, ListImpactedPeopleRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { ImpactedPersonSchema, PersonStatus } from "../../../gen/domaingate/v1/management_pb.js";
import { isConflict } from "../../../policy/impact.js";
import type { Holding } from "../../store/tables/domain-row.js";
import { requireVerified, visibleClaim } from "../domains/find-domains.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { type Standing, standingOf } from "./person-standing.js";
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
  return {
    people: items.map((row) => toMessage(row.address, standingOf(row, holding.policy, tx.now))),
    nextPageToken,
  };
}

export async function summarizePeople(
  tx: Transaction,
  holding: Holding,
): Promise<Record<"affected" | "recovered" | "untried" | "viaConnector" | "conflicts" | "known", number>> {
  const rows = await tx.records.people.list(holding, { after: "", limit: KEPT.insight_people.byDomain });
  const all = rows.map((row) => standingOf(row, holding.policy, tx.now));
  const having = (...statuses: PersonStatus[]): Standing[] =>
    all.filter(({ status }) => statuses.includes(status));
  const affected = having(PersonStatus.REFUSED, PersonStatus.WOULD_REFUSE);
  return {
    affected: affected.length,
    recovered: having(PersonStatus.RECOVERED).length,
    untried: having(PersonStatus.UNTRIED).length,
    viaConnector: all.filter(({ connectorTime }) => connectorTime > 0).length,
    conflicts: affected.filter(({ attempts }) => endsInConflict(attempts)).length,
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

function endsInConflict(attempts: Standing["attempts"]): boolean {
  return isConflict(attempts.at(-1)?.outcome ?? "");
}

function toMessage(email: string, { status, attempts, connectorTime }: Standing): ImpactedPerson {
  const [attempt] = attempts;
  return create(ImpactedPersonSchema, {
    email,
    status,
    attemptTime: timestampOrNothing(attempt?.time ?? null),
    attemptMethod: attempt?.method,
    conflict: endsInConflict(attempts),
    connectorTime: timestampOrNothing(connectorTime || null),
  });
}
