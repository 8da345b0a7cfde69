import type { Remedy } from "../base/refusal.js";

const ADVICE: Record<Remedy, string> = {
  acknowledge_lockout: "--acknowledge-lockout",
  assume_verified: "pass --assume-verified",
  audit_keep: "the control plane's --audit-keep sets that time",
  force: "pass --force to go ahead anyway",
  insight_people: "the control plane's flag is --insight people",
  keep_existing: "pass --keep-existing to leave held domains as they are",
  list_keys: "`domaingate key list` shows the ids",
  prepare_signing_key: "run `domaingate signing-key prepare`",
  restore: "run `domaingate restore` with the newest backup, or with --in-place to keep this record",
  unblock_or_import: "use `domaingate block`, `domaingate unblock` or `domaingate apply --assume-verified`",
};

/** Adds the flag or the command that gets past a refusal. A remedy from a newer server is left out. */
export function withRemedy(message: string, remedy: string | undefined): string {
  return remedy && Object.hasOwn(ADVICE, remedy) ? `${message} (${ADVICE[remedy as Remedy]})` : message;
}
