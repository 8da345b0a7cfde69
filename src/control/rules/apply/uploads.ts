import { randomUUID } from "node:crypto";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { UploadPoliciesRequest } from "../../../gen/domaingate/v1/management_pb.js";
import type { Upload } from "../../store/tables/uploads.js";
import { identityOf, isStaff } from "../access/caller.js";
import type { Transaction } from "../transaction.js";
import { checkEntryCount } from "./entries.js";

export const UPLOAD_LIFETIME_MS = 15 * 60_000;
const MAX_PER_CALLER = 4;
const MAX_UPLOAD_MIB = 64;

/** Stores a part of a list that is larger than one message, and returns the upload's id. Callers share no allowance. */
export async function addToUpload(
  tx: Transaction,
  { uploadId, entries, offset }: UploadPoliciesRequest,
  /** The entries, as `encodeEntries` gives them. */
  content: string,
): Promise<string> {
  if (!isStaff(tx.caller) && ![...tx.memberships.values()].some(({ role }) => role === "OWNER"))
    throw new Refusal("PERMISSION_DENIED", "only owners and staff can apply policies; ask an owner");
  const upload = uploadId ? await findUpload(tx, uploadId) : await beginUpload(tx);
  if (offset !== upload.entries)
    throw invalid(`offset must be ${upload.entries}, the number of entries so far`);
  checkEntryCount(offset + entries.length);

  const bytes = upload.bytes + Buffer.byteLength(content);
  if (bytes > MAX_UPLOAD_MIB * 1024 * 1024)
    throw new Refusal("LIMIT_EXCEEDED", `an upload holds at most ${MAX_UPLOAD_MIB} MiB; split the list`);
  await tx.records.uploads.put({ ...upload, entries: offset + entries.length, bytes });
  if (entries.length > 0) await tx.records.uploads.addPart(upload.id, offset, content);
  return upload.id;
}

/** An upload stays until it expires, so that its apply can be repeated under the same request id. */
export async function uploadedParts(tx: Transaction, uploadId: string): Promise<string[]> {
  if (uploadId === "") return [];
  await findUpload(tx, uploadId);
  const parts: string[] = [];
  for await (const content of tx.records.uploads.parts(uploadId)) parts.push(content);
  return parts;
}

async function beginUpload({ records: { uploads }, caller, now }: Transaction): Promise<Upload> {
  for (const { id } of (await uploads.of(identityOf(caller))).slice(0, 1 - MAX_PER_CALLER))
    await uploads.remove(id);
  return { id: randomUUID(), caller: identityOf(caller), entries: 0, bytes: 0, createdAt: now };
}

async function findUpload({ records, caller, now }: Transaction, id: string): Promise<Upload> {
  const upload = (await records.uploads.of(identityOf(caller))).find((own) => own.id === id);
  if (!upload || upload.createdAt < now - UPLOAD_LIFETIME_MS)
    throw new Refusal("NOT_FOUND", "this upload has expired; upload the entries again");
  return upload;
}
