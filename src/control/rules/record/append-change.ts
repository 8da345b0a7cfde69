import { randomInt } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import type { Entries } from "../../../feed/entries.js";
import { encodeManyEntries } from "../../../feed/entries.js";
import { signMessage } from "../../../feed/messages.js";
import type { Policy } from "../../../policy/policy.js";
import { MAX_ENTRIES } from "../../../policy/policy.js";
import type { Records } from "../../store/store.js";
import type { PolicyFilter } from "../../store/tables/domains.js";
import { haltReasonOf } from "./halt-reason.js";

const PAGE_SIZE = 2000;

/** Makes a revision of a change, and signs it for the feed. Call it in the transaction that makes the change. */
export async function appendChange(
  { state, outbox, now }: Records,
  entries: Entries,
  next: typeof revisionAfter = revisionAfter,
): Promise<number> {
  const facts = await state.get();
  const halted = haltReasonOf(facts);
  if (halted) throw new Refusal("RECORD_BEHIND_FEED", halted, { remedy: "restore" });
  const { revision: previous, signingKey } = facts;
  const change = {
    kind: "change",
    entries: await encodeManyEntries(entries),
    keyHandovers: await state.keyHandovers(),
    previous,
    revision: next(previous, now),
  } as const;
  await outbox.append({ revision: change.revision, previous, message: signMessage(change, signingKey) });
  return change.revision;
}

/**
 * Sends sidecars some policies again, because what travels with them has changed. More than one change can hold take
 * several revisions, each a state in which every policy is either as before or as it is now. Returns the newest.
 */
export async function republish(
  records: Records,
  filter: PolicyFilter,
  keep: (policy: Policy) => boolean = () => true,
): Promise<number> {
  const policies: Policy[] = [];
  for await (const page of records.domains.policies(PAGE_SIZE, filter)) {
    if (policies.length + page.length > MAX_ENTRIES)
      await appendChange(records, { policies: policies.splice(0), released: [] });
    policies.push(...page.filter(keep));
  }
  return policies.length > 0 ? appendChange(records, { policies, released: [] }) : records.state.revision();
}

/** Following the clock means that a record restored from an old backup never uses a number twice. */
function revisionAfter(previous: number, now: number): number {
  return Math.max(previous + 1, now);
}

/**
 * For a record that may have lost changes. While the clock is behind the revisions they count up by one, so the next
 * number may be one that a sidecar already holds with other content. This leaps over those, and never twice alike.
 */
export function revisionClearOf(previous: number, now: number): number {
  return now > previous ? now : previous + randomInt(10_000, 60_000);
}

/** Call it at start: a record that is ahead of the clock could have been rolled back, and must reuse no number. */
export async function leapIfAheadOfClock(records: Records): Promise<void> {
  const facts = await records.state.get();
  if (facts.revision > records.now && !haltReasonOf(facts))
    await appendChange(records, { policies: [], released: [] }, revisionClearOf);
}
