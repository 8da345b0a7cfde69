import { Refusal } from "../../../base/refusal.js";
import { decide } from "../../../policy/decide.js";
import { isEnforced } from "../../../policy/policy.js";
import type { RecordDb } from "../../store/record-db.js";
import { policyLookup } from "../domains/domain-rows.js";
import type { Caller } from "./caller.js";

/** Checks that the caller's credential still stands. Using an access key is a login, so it passes the gate too. */
export function confirmCaller(db: RecordDb, caller: Caller): void {
  if (caller.keyId !== "") confirmKey(db, caller.keyId);
  if (caller.kind !== "account") return;
  if (!db.value("SELECT 1 FROM accounts WHERE id = ?", caller.accountId)) {
    throw new Refusal(
      "UNAUTHENTICATED",
      "no account here has this credential's subject; ask staff to create one",
    );
  }
  if (!caller.signedIn) passGate(db, caller.accountId);
}

export function addressDomainsOf(db: RecordDb, accountId: string): string[] {
  const sql = "SELECT DISTINCT domain FROM addresses WHERE account_id = ? ORDER BY domain";
  return db.all<{ domain: string }>(sql, accountId).map(({ domain }) => domain);
}

function confirmKey(db: RecordDb, id: string): void {
  const key = db.get<{ expires_at: number | null; revoked_at: number | null }>(
    "SELECT * FROM access_keys WHERE id = ?",
    id,
  );
  if (!key || key.revoked_at !== null)
    throw new Refusal("UNAUTHENTICATED", "this access key was revoked; use another");
  if (key.expires_at !== null && key.expires_at <= Date.now()) {
    throw new Refusal("UNAUTHENTICATED", "this access key has expired; use another");
  }
}

function passGate(db: RecordDb, accountId: string): void {
  const { reason, requiredConnector, policies } = decide(
    { domains: addressDomainsOf(db, accountId) },
    policyLookup(db),
  );
  if (reason === "") return;
  const enforced = policies.filter(isEnforced);
  const domain = (enforced.find(({ policy }) => policy === "BLOCK_ALL") ?? enforced[0])?.domain ?? "";
  const remedy = requiredConnector ? `Sign in through the connector ${requiredConnector}, or ask` : "Ask";
  throw new Refusal(
    "LOGIN_REFUSED",
    `${reason}: the login policy of ${domain} refuses this account's access keys. ${remedy} staff to un-block the domain`,
    { reason, domain, requiredConnector },
  );
}
