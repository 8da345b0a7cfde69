import { Refusal } from "../../base/refusal.js";
import { StoreUnavailable } from "../store/engine.js";
import type { Records, Store } from "../store/store.js";
import type { Caller } from "./access/caller.js";
import { isStaff } from "./access/caller.js";
import { confirmCaller } from "./access/confirm-caller.js";
import type { AuditedCall } from "./audit/audit-event.js";
import { auditRefusal } from "./audit/audit-refusal.js";
import { Transaction } from "./transaction.js";

type Work<T> = (tx: Transaction) => Promise<T>;

/** How callers reach the record: each turn begins by checking that the caller's credential still stands. */
export class Authority {
  constructor(readonly store: Store) {}

  read<T>(caller: Caller, work: Work<T>): Promise<T> {
    return this.store.read(async (records) => work(await begin(records, caller)));
  }

  /** Commits the work with its audit entries, or rolls it back and audits the refusal. */
  async write<T>(caller: Caller, attempt: AuditedCall, work: Work<T>): Promise<T> {
    try {
      return await this.store.write(async (records) => {
        const tx = await begin(records, caller, attempt.reason);
        const result = await work(tx);
        const actedIn = [...tx.touched].filter((name) => tx.memberships.get(name)?.unconfirmed);
        if (actedIn.length > 0) await records.members.confirm(caller.accountId, actedIn);
        return result;
      });
    } catch (error) {
      if (!(error instanceof Refusal) || error instanceof StoreUnavailable) throw error;
      throw await this.refuse(caller, attempt, error);
    }
  }

  /** Audits a refusal, and returns what the caller is told. */
  refuse(caller: Caller, attempt: AuditedCall, refusal: Refusal): Promise<Refusal> {
    return this.store
      .write((records) => auditRefusal(records, caller, attempt, refusal))
      .catch((error) => {
        if (error instanceof StoreUnavailable) return refusal;
        throw error;
      });
  }
}

async function begin(records: Records, caller: Caller, reason?: string): Promise<Transaction> {
  await confirmCaller(records, caller);
  const memberships = isStaff(caller) ? [] : await records.members.ofAccount(caller.accountId);
  return new Transaction(
    records,
    caller,
    new Map(memberships.map((member) => [member.organization, member])),
    reason,
  );
}
