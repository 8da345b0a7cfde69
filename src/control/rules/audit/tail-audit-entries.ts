import { timestampMs } from "@bufbuild/protobuf/wkt";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { AuditEntry, TailAuditEntriesRequest } from "../../../gen/domaingate/v1/management_pb.js";
import type { Audit } from "../../store/tables/audit.js";
import { Page } from "../page.js";
import type { Transaction } from "../transaction.js";
import { auditEntryToMessage, auditFilterOf } from "./list-audit-entries.js";

/** Allows for the clock of whichever machine wrote to the record after it went back. */
const REWIND_MARGIN_MS = 60_000;

/** A cursor is an entry's id and its time. A restore gives ids out again, and the time tells the two entries apart. */
export async function tailAuditEntries(
  tx: Transaction,
  request: TailAuditEntriesRequest,
): Promise<{ entries: AuditEntry[]; cursor: string; more: boolean; rewound: boolean }> {
  const { audit } = tx.records;
  const filter = await auditFilterOf(tx, request);
  const page = new Page({ pageSize: request.pageSize, pageToken: "" });
  const { after, rewound } = await startOf(audit, request);
  const rows = await audit.list({ ...filter, oldestFirst: true }, { after, limit: page.limit });
  const { items, nextPageToken } = page.cut(rows, ({ id }) => [id]);
  const more = nextPageToken !== "";
  // It passes the entries that the filter drops, or pruning those would look like a gap.
  const last = more ? items.at(-1) : await audit.find(await audit.lastId());
  return {
    entries: items.map(auditEntryToMessage),
    cursor: `${last?.id ?? 0}-${last?.time ?? 0}`,
    more,
    rewound,
  };
}

async function startOf(
  audit: Audit,
  { cursor, since }: TailAuditEntriesRequest,
): Promise<{ after: number; rewound: boolean }> {
  const prunedId = await audit.prunedId();
  if (cursor === "")
    return {
      after: Math.max(prunedId, since ? await lastIdBefore(audit, timestampMs(since)) : 0),
      rewound: false,
    };

  if (!/^\d{1,15}-\d{1,15}$/.test(cursor)) throw invalid("cursor is not one that this call returned");
  const [id = 0, time = 0] = cursor.split("-").map(Number);
  const rewound = id > prunedId && (await audit.find(id))?.time !== time;
  const after = rewound ? await lastIdBefore(audit, time - REWIND_MARGIN_MS) : id;
  if (after < prunedId)
    throw new Refusal(
      "REVISION_CONFLICT",
      `the entries after this cursor have been pruned, up to id ${prunedId}; take them from the archive, then start again without the cursor`,
    );
  return { after, rewound };
}

async function lastIdBefore(audit: Audit, time: number): Promise<number> {
  const first = await audit.firstIdSince(time);
  return first === undefined ? audit.lastId() : first - 1;
}
