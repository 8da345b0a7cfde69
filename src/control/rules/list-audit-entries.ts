import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import {
  type AuditEntry,
  AuditEntrySchema,
  type ListAuditEntriesRequest,
} from "../../gen/domaingate/v1/management_pb.js";
import { parseDomain } from "../../policy/domain-name.js";
import { isStaff } from "./access/caller.js";
import { organizationFilter } from "./access/roles.js";
import { Page } from "./page.js";
import type { Transaction } from "./transaction.js";

type AuditRow = Record<
  | "actor"
  | "keyId"
  | "action"
  | "organization"
  | "domain"
  | "target"
  | "before"
  | "after"
  | "reason"
  | "refusal",
  string
> &
  Record<"id" | "time" | "revision", number>;

export function listAuditEntries(
  tx: Transaction,
  request: ListAuditEntriesRequest,
): { entries: AuditEntry[]; nextPageToken: string } {
  const page = new Page(request, [Number.MAX_SAFE_INTEGER]);
  const { organization } = request;
  const domain = request.domain && parseDomain(request.domain.trim());
  // Staff may ask about an organization that has been deleted.
  const scope =
    isStaff(tx.caller) && organization
      ? "organization = :organization"
      : organizationFilter(tx, organization);
  const rows = tx.db.all<AuditRow>(
    `SELECT *, key_id AS keyId FROM audit ${domain ? "INDEXED BY audit_by_domain" : ""}
     WHERE id < :before AND ${scope} ${domain ? "AND domain = :domain" : ""} ORDER BY id DESC LIMIT :limit`,
    { before: page.after[0], organization, account: tx.caller.accountId, domain, limit: page.limit },
  );
  const { items, nextPageToken } = page.cut(rows, ({ id }) => [id]);
  const entries = items.map((row) =>
    create(AuditEntrySchema, {
      ...row,
      id: BigInt(row.id),
      time: timestampFromMs(row.time),
      revision: BigInt(row.revision),
    }),
  );
  return { entries, nextPageToken };
}
