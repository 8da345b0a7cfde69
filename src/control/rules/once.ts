import { createHash, hash } from "node:crypto";
import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { inBatches } from "../../base/batches.js";
import { Refusal } from "../../base/refusal.js";
import { checkText } from "../../policy/name.js";
import { identityOf } from "./access/caller.js";
import type { Transaction } from "./transaction.js";

type Request = { requestId: string; dryRun: boolean };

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
  request: Request,
  /** Of what the request means. */
  fingerprint: string,
  schema: Schema,
  work: () => Promise<MessageShape<Schema>>,
): Promise<MessageShape<Schema>> {
  const first = await replayOf(tx, request, fingerprint);
  if (first) return { ...fromBinary(schema, first), replayed: true };
  const response = await work();
  if (request.requestId !== "" && !request.dryRun)
    await tx.records.requests.add(
      identityOf(tx.caller),
      request.requestId,
      { fingerprint, response: toBinary(schema, response) },
      tx.now,
    );
  return response;
}

/** The response that this caller's request id got before, if it was used. */
export async function replayOf(
  tx: Transaction,
  { requestId, dryRun }: Request,
  fingerprint: string,
): Promise<Uint8Array | undefined> {
  if (checkText("request_id", requestId) === "" || dryRun) return undefined;
  const first = await tx.records.requests.find(identityOf(tx.caller), requestId);
  if (first && first.fingerprint !== fingerprint)
    throw new Refusal(
      "REQUEST_ID_REUSED",
      "this request_id was used for a different request; choose a new one",
    );
  return first?.response;
}
