import type { KeyObject } from "node:crypto";
import { successorOf } from "../../../feed/key-handover.js";
import { parseSigningKey } from "../../../feed/keys.js";
import type { FeedMessage } from "../../../feed/messages.js";
import { openMessage, peekMessage } from "../../../feed/messages.js";
import { haltReasonOf } from "../../rules/record/halt-reason.js";
import type { Records, Store } from "../../store/store.js";
import type { RecordState } from "../../store/tables/state.js";

/** Why publishing is halted and what an operator must do about it, or empty. */
export function haltProblemOf(facts: RecordState): string {
  const reason = haltReasonOf(facts);
  return (
    reason &&
    `${reason}. Stop every control plane and run \`domaingate restore\` with the newest backup, ` +
      "or with --in-place to keep this record and lose those changes"
  );
}

/** The record's state, unless publishing is halted. */
export async function publishableState({ state }: Records): Promise<RecordState> {
  const facts = await state.get();
  const problem = haltProblemOf(facts);
  if (problem) throw new Error(problem);
  return facts;
}

/** Whether the record once had this revision, or has replaced it on purpose by a restore. */
export async function knows({ outbox }: Records, facts: RecordState, revision: number): Promise<boolean> {
  if (revision < facts.restoredRevision || revision === facts.revision) return true;
  // A revision too old to be listed proves no rollback, and replaying one must not halt publishing.
  return (await outbox.hadRevision(revision)) ?? true;
}

/**
 * Opens something that the control plane has read from the feed. Its own signature on a revision that the record
 * never had proves that the record was rolled back or copied, and publishing over it could undo a block.
 */
export async function vetMessage(
  bytes: Uint8Array | undefined,
  store: Store,
): Promise<FeedMessage | undefined> {
  const { message, foreign } = await store.read(async (records) => {
    const facts = await publishableState(records);
    const message = bytes && (await openOwn(bytes, facts.signingKey, records));
    return {
      message,
      foreign: message && !(await knows(records, facts, message.revision)) ? message.revision : 0,
    };
  });
  if (foreign === 0) return message;
  const halted = await store.write(async ({ state }) => {
    await state.noteForeign(foreign);
    return state.get();
  });
  throw new Error(haltProblemOf(halted));
}

/**
 * A record that was rolled back to before a rotation finds the feed signed with a later key. That is the key that it has
 * prepared, or one that its own key handed over to. A stranger can make neither.
 */
async function openOwn(
  bytes: Uint8Array,
  key: KeyObject,
  { state }: Records,
): Promise<FeedMessage | undefined> {
  const message = await openMessage(bytes, key);
  if (message) return message;
  const prepared = await state.nextSigningKey();
  const later =
    (await successorOf(key, peekMessage(bytes)?.keyHandovers ?? [])) ??
    (prepared && parseSigningKey(prepared));
  return later ? openMessage(bytes, later) : undefined;
}
