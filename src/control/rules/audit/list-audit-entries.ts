import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { AuditEntry, ListAuditEntriesRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { AuditEntrySchema } from "../../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../../policy/domain-name.js";
import type { AuditFilter, AuditRow } from "../../store/tables/audit.js";
import { isStaff } from "../access/caller.js";
import { organizationScope } from "../access/roles.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";

export async function listAuditEntries(
  tx: Transaction,
  request: ListAuditEntriesRequest,
): Promise<{ entries: AuditEntry[]; nextPageToken: string }> {
  const { oldestFirst } = request;
  const page = new Page(request, [oldestFirst ? 0 : Number.MAX_SAFE_INTEGER]);
  const rows = await tx.records.audit.list(
    { ...(await auditFilterOf(tx, request)), oldestFirst },
    page.range,
  );
  const { items, nextPageToken } = page.cut(rows, ({ id }) => [id]);
  return { entries: items.map(auditEntryToMessage), nextPageToken };
}

/** What the caller asks for and may see. */
export async function auditFilterOf(
  tx: Transaction,
  { organization, domain }: { organization: string; domain: string },
): Promise<AuditFilter> {
  return {
    domain: domain ? parseDomain(domain.trim()) : undefined,
    // Staff may ask about an organization that has been deleted.
    organizations:
      isStaff(tx.caller) && organization ? [organization] : await organizationScope(tx, organization),
  };
}

export function auditEntryToMessage(row: AuditRow): AuditEntry {
  return create(AuditEntrySchema, {
    ...row,
    id: BigInt(row.id),
    keyId: row.key_id,
    time: timestampFromMs(row.time),
    revision: BigInt(row.revision),
    repeats: BigInt(row.repeats ?? 0),
    lastRepeatTime: timestampOrNothing(row.repeats ? row.last_time : null),
  });
}
