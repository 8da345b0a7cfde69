import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type {
  HistoryEntrySchema,
  ListDomainHistoryRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import type { HistoryEntry } from "../../store/tables/history-row.js";
import { auditEntryToMessage } from "../audit/list-audit-entries.js";
import { visibleClaim } from "../domains/find-domains.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";

type Message = MessageInitShape<typeof HistoryEntrySchema>;

/** A claim's policy changes and the restores since it was verified, with its other events from the audit log. */
export async function listDomainHistory(
  tx: Transaction,
  request: ListDomainHistoryRequest,
): Promise<{ entries: Message[]; nextPageToken: string }> {
  const { history, audit } = tx.records;
  const { domain, organization, verifiedAt } = await visibleClaim(tx, request);
  const page = new Page(request, [Number.MAX_SAFE_INTEGER]);
  const restores = (await history.list("", "", page.range)).filter(
    ({ time }) => verifiedAt && time > verifiedAt,
  );
  const changes = [...(await history.list(domain, organization, page.range)), ...restores];
  const others = await audit.list(
    { domain, organizations: [organization], withoutPolicyChanges: true },
    page.range,
  );
  const all = [
    ...changes.map((entry) => ({ id: entry.auditId, message: toMessage(entry, organization) })),
    ...others.map((row) => ({ id: row.id, message: { event: auditEntryToMessage(row) } })),
  ];
  const { items, nextPageToken } = page.cut(
    all.sort((a, b) => b.id - a.id),
    ({ id }) => [id],
  );
  return { entries: items.map(({ message }) => message), nextPageToken };
}

/** In a transfer, each organization sees only its own policy. */
function toMessage(entry: HistoryEntry, organization: string): Message {
  const { auditId, revision, time, action, actor, reason, domain, effect } = entry;
  const before =
    (entry.previousOrganization || entry.organization) === organization ? entry.before : undefined;
  const after = entry.organization === organization ? entry.after : undefined;
  const event = {
    id: BigInt(auditId),
    revision: BigInt(revision),
    time: timestampFromMs(time),
    action,
    actor,
    reason,
    domain,
    organization,
  };
  if (!before && !after) return { event };
  return {
    event,
    change: {
      organization,
      before: before && policyToMessage(before),
      after: after && policyToMessage(after),
      beforeEnforceTime: timestampOrNothing(before?.enforceAt ?? null),
      afterEnforceTime: timestampOrNothing(after?.enforceAt ?? null),
    },
    effect:
      entry.migrated || entry.previousOrganization
        ? undefined
        : { ...effect, parent: effect.parent?.domain, leftParent: effect.parent?.names === "lost" },
    verifiedBy: after ? entry.verifiedBy : "",
  };
}
