import { randomUUID } from "node:crypto";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { PolicyEntry, UploadPoliciesRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { identityOf, isStaff } from "../access/caller.js";
import type { Transaction } from "../transaction.js";
import { checkEntryCount } from "./apply-policies.js";

const LIFETIME_MS = 15 * 60_000;
const MAX_PER_CALLER = 4;
const MAX_HELD_BYTES = 256 * 1024 * 1024;
/** Roughly what an entry takes in memory, apart from its text. */
const ENTRY_OVERHEAD_BYTES = 250;

interface Upload {
  caller: string;
  entries: PolicyEntry[];
  bytes: number;
}

/** Holds long lists of policies in memory, so that one apply can be larger than one message. */
export class Uploads {
  readonly #uploads = new Map<string, Upload>();

  /** Returns the upload's id. */
  add(tx: Transaction, { uploadId, entries, offset }: UploadPoliciesRequest): string {
    if (
      !isStaff(tx.caller) &&
      !tx.db.value("SELECT 1 FROM members WHERE account_id = ? AND role = 'OWNER'", tx.caller.accountId)
    ) {
      throw new Refusal("PERMISSION_DENIED", "only owners and staff can apply policies; ask an owner");
    }
    const id = uploadId || this.#begin(identityOf(tx.caller));
    const upload = this.#find(tx, id);
    if (offset !== upload.entries.length)
      throw invalid(`offset must be ${upload.entries.length}, the number of entries so far`);
    checkEntryCount(offset + entries.length);

    const bytes = entries.reduce((sum, entry) => sum + sizeOf(entry), 0);
    // Owners share one allowance and staff have another, so owners cannot crowd staff out.
    const sharers = [...this.#uploads.values()].filter(({ caller }) => caller.startsWith(tx.caller.kind));
    if (sharers.reduce((sum, held) => sum + held.bytes, bytes) > MAX_HELD_BYTES) {
      throw new Refusal("LIMIT_EXCEEDED", "too many large uploads are waiting; try again in 15 minutes");
    }
    upload.entries = upload.entries.concat(entries);
    upload.bytes += bytes;
    return id;
  }

  entries(tx: Transaction, id: string): PolicyEntry[] {
    return id === "" ? [] : this.#find(tx, id).entries;
  }

  #begin(caller: string): string {
    const own = [...this.#uploads].filter(([, upload]) => upload.caller === caller);
    for (const [id] of own.slice(0, 1 - MAX_PER_CALLER)) this.#uploads.delete(id);
    const id = randomUUID();
    this.#uploads.set(id, { caller, entries: [], bytes: 0 });
    setTimeout(() => this.#uploads.delete(id), LIFETIME_MS).unref();
    return id;
  }

  #find(tx: Transaction, id: string): Upload {
    const upload = this.#uploads.get(id);
    if (upload?.caller !== identityOf(tx.caller))
      throw new Refusal("NOT_FOUND", "this upload has expired; upload the entries again");
    return upload;
  }
}

function sizeOf({ policy, organization }: PolicyEntry): number {
  return (
    ENTRY_OVERHEAD_BYTES + organization.length + (policy ? policy.domain.length + policy.connector.length : 0)
  );
}
