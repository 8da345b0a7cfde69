import { messageOf } from "../base/refusal.js";
import { checkBackup } from "../control/store/location/backup.js";
import { DatabaseLocation } from "../control/store/location/database-location.js";
import type { RecordLocation, Restored } from "../control/store/location/record-location.js";
import { type RestoreLosses, restoreLosses } from "../control/store/location/restore-losses.js";
import type { Policy } from "../policy/policy.js";
import { policyToMessage } from "../policy/policy-message.js";
import { DRY_RUN, describePolicy } from "./admin/changes.js";
import { usageError } from "./failure.js";
import { toggle, type Values } from "./flags.js";
import { count, printResult, table } from "./output.js";

export const RESTORE_FLAGS = {
  inPlace: toggle("use no backup file: keep the record as it is, and discard any newer changes in Redis"),
  newKey: toggle("sign with a new key from now on: for a drill or a copy, or after the key has leaked"),
  dryRun: toggle(
    "list the policies that would loosen and the revoked keys that would work again, and change nothing",
  ),
};

/** The losses, or why they are not known. */
type Comparison = { losses: RestoreLosses } | { lossesUnknown: string };

export async function restore(
  location: RecordLocation,
  file: string | undefined,
  { inPlace, newKey, dryRun }: Values<typeof RESTORE_FLAGS>,
): Promise<void> {
  if (inPlace === (file !== undefined))
    throw usageError("--in-place", "give either a backup file or this flag");
  const comparison = await compare(location, file);
  if (dryRun) return printResult({ dryRun, ...comparison }, [...comparisonLines(comparison), "", DRY_RUN]);

  const restored = await location.restore(file, newKey);
  const { fromRevision, revision, publicKey } = restored;
  printResult(
    { ...restored, fromRevision: String(fromRevision), revision: String(revision), ...comparison },
    [
      `Restored revision ${fromRevision} as revision ${revision}.`,
      ...setAsideLines(location, restored),
      `Only sidecars with the public key ${publicKey} will load it; give that key to any that have another.`,
      inPlace
        ? "Any change that the feed had and this record lacks is undone; make those again."
        : "Every later change is undone, blocks and key revocations included; make those again.",
      "",
      ...comparisonLines(comparison),
    ],
  );
}

async function compare(location: RecordLocation, file: string | undefined): Promise<Comparison> {
  if (file === undefined) {
    await location.visit(async () => {});
    return { lossesUnknown: "the record has no trace of the changes that it lacks" };
  }
  await checkBackup(file);
  // A lost or damaged record is the usual reason for a restore, so it must not stand in the way.
  return restoreLosses(location, file).then(
    (losses) => ({ losses }),
    (error) => ({ lossesUnknown: `the record that is replaced cannot be read (${messageOf(error)})` }),
  );
}

function comparisonLines(comparison: Comparison): string[] {
  if ("lossesUnknown" in comparison) return [`What loosens is not known: ${comparison.lossesUnknown}.`];
  const { loosened, otherChanges, revivedKeys } = comparison.losses;
  const policies = loosened.map(({ domain, before, after }) => [domain, describe(before), describe(after)]);
  const keys = revivedKeys.map(({ id, accountId, label }) => [id, accountId ?? "(staff)", label]);
  return [
    "Policies that loosen:",
    ...table(["DOMAIN", "BEFORE", "AFTER"], policies),
    ...(otherChanges > 0
      ? [`The policy also changes, without loosening, on ${count(otherChanges, "domain")}.`]
      : []),
    "",
    "Revoked or deleted keys that work again:",
    ...table(["KEY", "ACCOUNT", "LABEL"], keys),
  ];
}

function describe(policy: Policy | undefined): string {
  if (!policy) return "(not verified)";
  return describePolicy(policyToMessage(policy)) + (policy.issuer ? `, issuer ${policy.issuer}` : "");
}

function setAsideLines(location: RecordLocation, { setAside }: Restored): string[] {
  if (!setAside) return [];
  const removal = location instanceof DatabaseLocation ? `run DROP SCHEMA ${setAside} CASCADE` : "delete it";
  return [
    `The record it replaced is at ${setAside}. That holds a signing key, so ${removal} once you no longer need it.`,
  ];
}
