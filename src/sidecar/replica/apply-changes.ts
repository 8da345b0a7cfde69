import type { Database } from "../../base/sqlite.js";
import { decodeEntries } from "../../feed/entries.js";
import type { Policy } from "../../policy/policy.js";
import type { DisplayNames } from "./display-names.js";
import { CHAIN_START, type ReplicaState, rowFinder, rowWriter, stateWriter, toPolicy } from "./schema.js";

/** Returns a function that writes changes and the state that they lead to. Call it inside a transaction. */
export function changeApplier(
  db: Database,
  names: DisplayNames | undefined,
): (changes: Uint8Array[], state: ReplicaState) => void {
  const writeState = stateWriter(db);
  const find = rowFinder(db);
  const put = rowWriter(db);
  const remove = db.prepare<[string]>("DELETE FROM policies WHERE domain = ?");
  const before = db.prepare<[string], string>("SELECT max(domain) FROM policies WHERE domain < ?").pluck();

  const set = (policy: Policy): void => {
    const row = find(policy.domain);
    if (row[0] !== policy.domain) put(toPolicy(row), policy.domain);
    put(policy, row[5]);
    names?.note(policy);
  };
  const release = (domain: string): void => {
    const row = find(domain);
    if (row[0] !== domain) return;
    const previous = find(before.get(domain) ?? CHAIN_START);
    remove.run(domain);
    // Where the chain is already broken, leave it broken for a look-up to find.
    if (previous[5] === domain) put(toPolicy(previous), row[5]);
  };

  return (changes, state) => {
    for (const change of changes) {
      for (const entry of decodeEntries(change)) {
        if (typeof entry === "string") release(entry);
        else set(entry);
      }
    }
    writeState(state);
    names?.stamp(state.revision);
  };
}
