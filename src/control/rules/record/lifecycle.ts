import { formatPublicKey, generateSigningKey } from "../../../feed/keys.js";
import type { Keys, Lifecycle, Restored } from "../../store/location/record-location.js";
import { migrate } from "../../store/migrations/migrate.js";
import type { Records } from "../../store/store.js";
import { issueStaffKey } from "../access/access-keys.js";
import { OPERATOR } from "../access/caller.js";
import { noteRestore } from "../history/note-change.js";
import { Transaction } from "../transaction.js";
import { republish, revisionClearOf } from "./append-change.js";
import { haltReasonOf } from "./halt-reason.js";

/** The first format whose changes and snapshots carry connectors' issuers. */
const ISSUERS_FORMAT = 2;
/** The same for their display names. */
const DISPLAY_NAMES_FORMAT = 5;

export const LIFECYCLE: Lifecycle = { initialize, upgrade, supersedeFeed, completeMove };

/** Fills an empty database. */
async function initialize(records: Records): Promise<Keys> {
  await migrate(records.session);
  await records.state.create(generateSigningKey(), records.now);
  const staffKey = await issueStaffKey(operatorOn(records), "first staff key");
  return { publicKey: formatPublicKey((await records.state.get()).signingKey), staffKey };
}

/** Brings a record to the newest format, and its sidecars what that adds. */
async function upgrade(records: Records): Promise<void> {
  const found = await migrate(records.session);
  // A halted record goes on only through a restore, after which every sidecar loads a snapshot.
  if (found < DISPLAY_NAMES_FORMAT && !haltReasonOf(await records.state.get()))
    await republish(
      records,
      {},
      ({ issuer, connectorDisplayName }) =>
        connectorDisplayName !== undefined || (found < ISSUERS_FORMAT && issuer !== undefined),
    );
}

/** Gives the record a revision above `floor` and above all that it has seen, which every sidecar loads as a snapshot. */
async function supersedeFeed(records: Records, floor: number, newKey: boolean): Promise<Restored> {
  await migrate(records.session);
  const { state, outbox } = records;
  const fromRevision = await state.revision();
  const revision = revisionClearOf(Math.max(floor, await state.highestRevisionSeen()), records.now);
  await outbox.restartAt(revision);
  await state.noteRestore(revision);
  if (newKey) {
    await state.setSigningKey(generateSigningKey());
    await state.setNextSigningKey(null);
    // No handover leads to this key. With one, the feed of a copy could halt the original.
    await state.setKeyHandovers([]);
  }
  // With its own key in a new place it is a copy, which must not replace the original's feed unless it is told to.
  if (newKey && floor === 0) await state.forgetPublished();
  const publicKey = formatPublicKey((await state.get()).signingKey);
  // The backup may name people who have been erased since.
  await records.people.eraseAll();
  await records.expired.remove("sign_ins", Number.MAX_SAFE_INTEGER);
  const auditId = await operatorOn(records).audit({
    action: "record.restore",
    before: { revision: fromRevision },
    after: { publicKey },
    revision,
  });
  await noteRestore(operatorOn(records), { revision, auditId });
  return { fromRevision, revision, publicKey };
}

async function completeMove(records: Records): Promise<number> {
  await upgrade(records);
  const revision = await records.state.revision();
  await operatorOn(records).audit({ action: "record.move", after: { revision } });
  return revision;
}

export function operatorOn(records: Records): Transaction {
  return new Transaction(records, OPERATOR, new Map());
}
