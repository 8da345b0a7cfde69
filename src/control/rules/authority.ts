import { Refusal } from "../../base/refusal.js";
import { StoreUnavailable } from "../store/engine.js";
import type { Records, Store } from "../store/store.js";
import type { Caller } from "./access/caller.js";
import { identityOf, isStaff } from "./access/caller.js";
import { confirmCaller } from "./access/confirm-caller.js";
import { WriteLimiter } from "./access/write-limiter.js";
import type { AuditedCall } from "./audit/audit-event.js";
import { auditRefusal } from "./audit/audit-refusal.js";
import { Transaction } from "./transaction.js";

type Work<T> = (tx: Transaction) => Promise<T>;
/** Runs work in a transaction that only reads. */
export type Reader = <T>(work: Work<T>) => Promise<T>;

/** These take access away, so no rate applies to them: a runaway member or key must not be able to prevent them. */
const URGENT_ACTIONS: AuditedCall["action"][] = ["member.remove", "member.uninvite", "key.revoke"];

/**
 * How callers reach the record. Each transaction begins by checking that the caller's credential still stands.
 * One caller's writes and dry runs wait for each other, so nobody waits for more than one call of any other caller.
 */
export class Authority {
  readonly #limiter = new WriteLimiter();
  /** Each busy caller's last call. */
  readonly #queues = new Map<string, Promise<unknown>>();

  constructor(
    readonly store: Store,
    /** Resolves once the record is known to be sound. Every write and dry run waits for that. */
    private readonly whenChecked: (caller: Caller) => Promise<void> = async () => {},
  ) {}

  read<T>(caller: Caller, work: Work<T>): Promise<T> {
    return this.store.read(async (records) => work(await this.#begin(records, caller)));
  }

  /** For pages that are exported or followed with a cursor, where a row that damage has removed would be missed for good. */
  async readChecked<T>(caller: Caller, work: Work<T>): Promise<T> {
    await this.whenChecked(caller);
    return this.read(caller, work);
  }

  /** Authorizes, parses or plans a change without the write lock. A refusal is audited as that of a write is. */
  check<T>(caller: Caller, call: AuditedCall, steps: (read: Reader) => Promise<T>): Promise<T> {
    return this.#attempt(caller, call, () =>
      steps((work) => this.store.read(async (records) => work(await this.#begin(records, caller, call)))),
    );
  }

  /** Commits the work with its audit entries, or rolls it back and audits the refusal. A dry run only reads. */
  write<T>(caller: Caller, call: AuditedCall, work: Work<T>): Promise<T> {
    if (call.dryRun) return this.check(caller, call, (read) => read(work));
    return this.#attempt(caller, call, () =>
      this.store.write(async (records) => {
        const tx = await this.#begin(records, caller, call);
        const result = await work(tx);
        if (!isStaff(caller)) await this.#settle(tx);
        return result;
      }),
    );
  }

  /** For work that takes long to check: it runs as a dry run first, so that no other write waits for its refusal. */
  async writeAfterDryRun<T>(
    caller: Caller,
    call: AuditedCall,
    work: (tx: Transaction, dryRun: boolean) => Promise<T>,
  ): Promise<T> {
    const planned = await this.write(caller, { ...call, dryRun: true }, (tx) => work(tx, true));
    return call.dryRun ? planned : this.write(caller, call, (tx) => work(tx, false));
  }

  /** Audits a refusal, and returns what the caller is told. */
  refuse(caller: Caller, call: AuditedCall, refusal: Refusal): Promise<Refusal> {
    return this.#inQueue(caller, () => this.#audit(caller, call, refusal));
  }

  #attempt<T>(caller: Caller, call: AuditedCall, run: () => Promise<T>): Promise<T> {
    return this.#inQueue(caller, async () => {
      try {
        if (!isStaff(caller) && !call.dryRun && !URGENT_ACTIONS.includes(call.action))
          this.#limiter.require("account", caller.accountId, this.store.clock());
        return await run();
      } catch (error) {
        if (!(error instanceof Refusal) || error instanceof StoreUnavailable) throw error;
        throw await this.#audit(caller, call, error);
      }
    });
  }

  async #inQueue<T>(caller: Caller, run: () => Promise<T>): Promise<T> {
    await this.whenChecked(caller);
    const identity = identityOf(caller);
    const result = (this.#queues.get(identity) ?? Promise.resolve()).then(run);
    const leave = (): void => void (this.#queues.get(identity) === last && this.#queues.delete(identity));
    const last = result.then(leave, leave);
    this.#queues.set(identity, last);
    return result;
  }

  async #audit(caller: Caller, call: AuditedCall, refusal: Refusal): Promise<Refusal> {
    // A flood is one entry with a count, and its caller must always learn how long to wait.
    const limited = refusal.reason === "RATE_LIMITED";
    try {
      const told = await this.store.write((records) =>
        auditRefusal(records, caller, limited ? { action: call.action } : call, refusal),
      );
      return limited ? refusal : told;
    } catch (error) {
      if (error instanceof StoreUnavailable) return refusal;
      throw error;
    }
  }

  async #begin(records: Records, caller: Caller, call?: AuditedCall): Promise<Transaction> {
    await confirmCaller(records, caller);
    const members = isStaff(caller) ? [] : await records.members.ofAccount(caller.accountId);
    const memberships = new Map(members.map((member) => [member.organization, member]));
    const tx = new Transaction(records, caller, memberships, call?.reason, this.#limiter);
    tx.urgent = call !== undefined && URGENT_ACTIONS.includes(call.action);
    return tx;
  }

  /** Counts an account's write, and confirms its membership wherever it acted. */
  async #settle({ records, caller, memberships, touched, urgent, now }: Transaction): Promise<void> {
    this.#limiter.spend("account", caller.accountId, now);
    if (!urgent) for (const name of touched) this.#limiter.spend("organization", name, now);
    const unconfirmed = [...touched].filter((name) => memberships.get(name)?.unconfirmed);
    if (unconfirmed.length > 0) await records.members.confirm(caller.accountId, unconfirmed);
  }
}
