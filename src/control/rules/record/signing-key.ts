import { DamagedFile } from "../../../base/file-format.js";
import { Refusal } from "../../../base/refusal.js";
import { withHandover } from "../../../feed/key-handover.js";
import { formatPublicKey, generateSigningKey, parseSigningKey } from "../../../feed/keys.js";
import { openMessage, signMessage } from "../../../feed/messages.js";
import { requireStaff } from "../access/roles.js";
import type { SidecarState } from "../sidecar-state.js";
import type { Transaction } from "../transaction.js";
import { appendChange } from "./append-change.js";

const MAX_NAMED = 20;

/** Returns the public half of the next key. Asking again gives the same one. */
export async function prepareSigningKey(tx: Transaction): Promise<string> {
  requireStaff(tx, "rotate the signing key");
  const waiting = await tx.records.state.nextSigningKey();
  const pem = waiting ?? generateSigningKey();
  const publicKey = formatPublicKey(parseSigningKey(pem));
  if (waiting) return publicKey;
  await tx.records.state.setNextSigningKey(pem);
  await tx.audit({ action: "signing_key.prepare", after: { publicKey } });
  return publicKey;
}

/** `doubt` says why `sidecars` may not be the whole fleet, or is empty. */
export async function activateSigningKey(
  tx: Transaction,
  force: boolean,
  { sidecars, doubt }: { sidecars: SidecarState[]; doubt: string },
): Promise<{ publicKey: string; previousPublicKey: string; rollout: { revision: bigint } }> {
  requireStaff(tx, "rotate the signing key");
  const { state, outbox } = tx.records;
  const pem = await state.nextSigningKey();
  if (!pem) throw new Refusal("NOT_FOUND", "no key is prepared", { remedy: "prepare_signing_key" });
  const { signingKey: previous } = await state.get();
  const next = parseSigningKey(pem);
  const [publicKey, previousPublicKey] = [formatPublicKey(next), formatPublicKey(previous)];
  if (!force) requireTrusted(publicKey, sidecars, doubt);

  // A sidecar with the new key alone must be able to follow every change that the feed still holds.
  for (const change of await outbox.changesAfter(0)) {
    const message = await openMessage(change.message, previous);
    if (!message)
      throw new DamagedFile("the record is damaged: a change fails its signature; restore a sound backup");
    await outbox.replace({ ...change, message: signMessage(message, next) });
  }
  await state.setSigningKey(pem);
  await state.setNextSigningKey(null);
  await state.setKeyHandovers(withHandover(await state.keyHandovers(), previous, publicKey));
  // A replica notes the key that signed its last change, so this empty one makes each of them the new key's.
  const revision = await appendChange(tx.records, { policies: [], released: [] });
  await tx.audit({
    action: "signing_key.activate",
    before: { publicKey: previousPublicKey },
    after: { publicKey, forced: force },
    revision,
  });
  return { publicKey, previousPublicKey, rollout: { revision: BigInt(revision) } };
}

function requireTrusted(publicKey: string, sidecars: SidecarState[], doubt: string): void {
  const ids = sidecars.filter(({ publicKeys }) => !publicKeys.includes(publicKey)).map(({ id }) => id);
  const names =
    ids.slice(0, MAX_NAMED).join(", ") +
    (ids.length > MAX_NAMED ? ` and ${ids.length - MAX_NAMED} more` : "");
  if (ids.length > 0)
    throw new Refusal(
      "IN_USE",
      `these sidecars do not trust ${publicKey} yet: ${names}. Add it to their public keys`,
      { remedy: "force" },
    );
  if (doubt)
    throw new Refusal(
      "IN_USE",
      `it is not known that every sidecar trusts the new key: ${doubt}. Try again`,
      { remedy: "force" },
    );
}
