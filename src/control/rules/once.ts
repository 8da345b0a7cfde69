import { createHash, hash } from "node:crypto";
import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { inBatches } from "../../base/batches.js";
import { Refusal } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import { identityOf } from "./access/caller.js";
import type { Transaction } from "./transaction.js";

const REMEMBER_MS = 7 * 24 * 60 * 60 * 1000;

export function fingerprintOf(value: unknown): string {
  return hash("sha256", JSON.stringify(value), "base64url");
}

/** What `fingerprintOf([kind, items.map(describe)])` gives, without holding the event loop. */
export async function fingerprintOfList<T>(
  kind: unknown,
  items: T[],
  describe: (item: T) => unknown,
): Promise<string> {
  const digest = createHash("sha256").update(`[${JSON.stringify(kind)},[`);
  let separator = "";
  for await (const batch of inBatches(items)) {
    digest.update(separator + JSON.stringify(batch.map(describe)).slice(1, -1));
    separator = ",";
  }
  return digest.update("]]").digest("base64url");
}

/** Does the work unless this caller's request id has done it already, and then returns that first response, marked `replayed`. */
export async function once<Schema extends DescMessage>(
  tx: Transaction,
  { requestId, dryRun }: { requestId: string; dryRun: boolean },
  /** A fingerprint of what the request means. */
  meaning: () => string | Promise<string>,
  schema: Schema,
  work: () => Promise<MessageShape<Schema>>,
): Promise<MessageShape<Schema>> {
  if (checkText("request_id", requestId) === "" || dryRun) return work();
  const { requests } = tx.records;
  const caller = identityOf(tx.caller);
  const fingerprint = await meaning();
  await requests.forgetBefore(tx.now - REMEMBER_MS);

  const first = await requests.find(caller, requestId);
  if (first?.fingerprint === fingerprint) return { ...fromBinary(schema, first.response), replayed: true };
  if (first)
    throw new Refusal(
      "REQUEST_ID_REUSED",
      "this request_id was used for a different request; choose a new one",
    );

  const response = await work();
  await requests.add(caller, requestId, { fingerprint, response: toBinary(schema, response) }, tx.now);
  return response;
}
