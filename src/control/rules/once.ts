import { createHash } from "node:crypto";
import { type DescMessage, fromBinary, type MessageShape, toBinary } from "@bufbuild/protobuf";
import { Refusal } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import { identityOf } from "./access/caller.js";
import type { Transaction } from "./transaction.js";

const REMEMBER_MS = 7 * 24 * 60 * 60 * 1000;

export function fingerprintOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("base64url");
}

/** Does the work unless this caller's request id has done it already, and then returns that first response, marked `replayed`. */
export function once<Schema extends DescMessage>(
  tx: Transaction,
  { requestId, dryRun }: { requestId: string; dryRun: boolean },
  meaning: unknown,
  schema: Schema,
  work: () => MessageShape<Schema>,
): MessageShape<Schema> {
  if (checkText("request_id", requestId) === "" || dryRun) return work();
  const caller = identityOf(tx.caller);
  const fingerprint = fingerprintOf([schema.typeName, meaning]);
  tx.db.run("DELETE FROM requests WHERE created_at < ?", tx.now - REMEMBER_MS);

  const first = tx.db.get<{ fingerprint: string; response: Buffer }>(
    "SELECT fingerprint, response FROM requests WHERE caller = ? AND request_id = ?",
    caller,
    requestId,
  );
  if (first?.fingerprint === fingerprint) return { ...fromBinary(schema, first.response), replayed: true };
  if (first)
    throw new Refusal(
      "REQUEST_ID_REUSED",
      "this request_id was used for a different request; choose a new one",
    );

  const response = work();
  tx.db.run(
    "INSERT INTO requests VALUES (?, ?, ?, ?, ?)",
    caller,
    requestId,
    fingerprint,
    toBinary(schema, response),
    tx.now,
  );
  return response;
}
