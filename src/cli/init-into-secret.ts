import { issueFeedKey, issueStaffKey } from "../control/rules/access/access-keys.js";
import { operatorOn } from "../control/rules/record/lifecycle.js";
import type { Keys, RecordLocation } from "../control/store/location/record-location.js";
import { UnusableLocation } from "../control/store/location/record-location.js";
import { formatPublicKey } from "../feed/keys.js";
import type { KubernetesSecret } from "./kubernetes-secret.js";

const ATTEMPTS = 5;

/**
 * Leaves a record in `location` and its keys in the Secret, wherever an earlier run stopped, and says what it did.
 * It replaces neither a record nor a key.
 */
export async function initIntoSecret(location: RecordLocation, secret: KubernetesSecret): Promise<string> {
  let keys: Keys | undefined;
  let feedKey: string | undefined;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const { entries, version } = await secret.read();
    if (entries.includes("public-key") || entries.includes("staff-key")) {
      await requireRecord(location, secret);
      if (!entries.includes("public-key"))
        throw new Error(`the Secret ${secret.name} has a staff-key but no public-key; add that, or empty it`);
      if (entries.includes("feed-key"))
        return `There is a record in ${location.name}, and the Secret ${secret.name} has keys already.`;
      await secret.checkWritable();
      feedKey ??= await createFeedKey(location);
      if (await secret.add({ "feed-key": feedKey }, version))
        return `Added a feed key to the Secret ${secret.name}.`;
      continue;
    }
    if (!keys) {
      await secret.checkWritable();
      keys = await location.create().catch((error) => keysOfExisting(location, error));
    }
    feedKey ??= await createFeedKey(location);
    if (
      await secret.add(
        { "public-key": keys.publicKey, "staff-key": keys.staffKey, "feed-key": feedKey },
        version,
      )
    )
      return `Put the keys of the record in ${location.name} in the Secret ${secret.name}.`;
  }
  throw new Error(`the Secret ${secret.name} keeps changing; run this again`);
}

export async function createFeedKey(location: RecordLocation): Promise<string> {
  const { store, close } = await location.open();
  return store.write((records) => issueFeedKey(operatorOn(records))).finally(close);
}

/** A fresh record in place of a lost one would hold no block at all. */
async function requireRecord(location: RecordLocation, secret: KubernetesSecret): Promise<void> {
  try {
    await location.visit(async () => {});
  } catch (error) {
    if (!(error instanceof UnusableLocation)) throw error;
    throw new UnusableLocation(
      `${error.message}\nThe Secret ${secret.name} has the keys of an earlier record, so none is created. If that record is lost, restore it, or empty the Secret to start from nothing.`,
    );
  }
}

/** The record keeps only a hash of its first staff key, so the Secret gets another. */
async function keysOfExisting(location: RecordLocation, refusal: unknown): Promise<Keys> {
  if (!(refusal instanceof UnusableLocation)) throw refusal;
  await location.visit(async () => {}).catch(() => Promise.reject(refusal));
  const { store, close } = await location.open();
  return store
    .write(async (records) => ({
      publicKey: formatPublicKey((await records.state.get()).signingKey),
      staffKey: await issueStaffKey(operatorOn(records), "for the Kubernetes Secret"),
    }))
    .finally(close);
}
