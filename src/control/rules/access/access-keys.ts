import { createHash, randomBytes } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import { invalid, Refusal } from "../../../base/refusal.js";
import {
  type AccessKey,
  AccessKeySchema,
  type CreateAccessKeyRequest,
  type ListAccessKeysRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkText } from "../../../policy/name.js";
import type { RecordDb } from "../../store/record-db.js";
import { getAccount } from "../directory/accounts.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import { type Caller, isStaff } from "./caller.js";
import { organizationsOf } from "./memberships.js";
import { requireStaff } from "./roles.js";

export const KEY_PREFIX = "dgk_";
const LATEST_EXPIRY = Date.UTC(9999, 11, 31);

interface KeyRow {
  id: string;
  account_id: string | null;
  label: string;
  created_at: number;
  expires_at: number | null;
  revoked_at: number | null;
}

/** Whose key this is. Whether it still stands is for confirmCaller. */
export function callerOfKey(db: RecordDb, secret: string): Caller | undefined {
  const key = db.get<KeyRow>("SELECT * FROM access_keys WHERE secret_hash = ?", hashOf(secret));
  if (!key) return undefined;
  return {
    kind: key.account_id === null ? "staff" : "account",
    accountId: key.account_id ?? "",
    keyId: key.id,
    signedIn: false,
  };
}

export function createAccessKey(
  tx: Transaction,
  request: CreateAccessKeyRequest,
): { key: AccessKey; secret: string } {
  const accountId = request.accountId || tx.caller.accountId;
  if (request.staff) requireStaff(tx, "create a staff key");
  if (request.staff === (accountId !== ""))
    throw invalid("name either an account or staff as the key's holder");
  if (!request.staff) getAccount(tx, accountId);

  const asked = request.expireTime ? timestampMs(request.expireTime) : null;
  if (asked !== null && (asked <= tx.now || asked > LATEST_EXPIRY))
    throw invalid("expire_time must be in the future, before the year 10000");
  const ceiling = findKey(tx, tx.caller.keyId)?.expires_at ?? null;
  const expiresAt = ceiling === null ? asked : Math.min(ceiling, asked ?? ceiling);
  return insertKey(tx, request.staff ? null : accountId, checkText("label", request.label), expiresAt);
}

/** For whoever holds the data directory. Returns the secret. */
export function issueStaffKey(tx: Transaction, label: string): string {
  return insertKey(tx, null, label, null).secret;
}

export function listAccessKeys(
  tx: Transaction,
  request: ListAccessKeysRequest,
): { keys: AccessKey[]; nextPageToken: string } {
  const page = new Page(request);
  const account = request.accountId || tx.caller.accountId;
  if (account !== "") getAccount(tx, account);
  const rows = tx.db.all<KeyRow>(
    `SELECT * FROM access_keys WHERE id > :after ${account ? "AND account_id = :account" : ""} ORDER BY id LIMIT :limit`,
    { after: page.after[0], account, limit: page.limit },
  );
  const { items, nextPageToken } = page.cut(rows, ({ id }) => [id]);
  return { keys: items.map(toMessage), nextPageToken };
}

export function revokeAccessKey(tx: Transaction, id: string): AccessKey {
  const key = findKey(tx, id);
  if (!key || !(isStaff(tx.caller) || key.account_id === tx.caller.accountId)) {
    throw new Refusal(
      "NOT_FOUND",
      "you have no access key with this id; `domaingate key list` shows the ids",
    );
  }
  if (key.revoked_at !== null) return toMessage(key);
  const anotherStaffKey =
    "SELECT 1 FROM access_keys WHERE account_id IS NULL AND id != ? AND revoked_at IS NULL AND coalesce(expires_at > ?, TRUE)";
  if (key.account_id === null && !tx.db.value(anotherStaffKey, id, tx.now)) {
    throw new Refusal("IN_USE", "this is the last usable staff key; create another first");
  }
  tx.db.run("UPDATE access_keys SET revoked_at = ? WHERE id = ?", tx.now, id);
  tx.audit({ target: id, before: describe(key) });
  return toMessage({ ...key, revoked_at: tx.now });
}

function insertKey(
  tx: Transaction,
  accountId: string | null,
  label: string,
  expiresAt: number | null,
): { key: AccessKey; secret: string } {
  const secret = KEY_PREFIX + randomBytes(32).toString("base64url");
  const id = `key_${randomBytes(8).toString("hex")}`;
  const key: KeyRow = {
    id,
    account_id: accountId,
    label,
    created_at: tx.now,
    expires_at: expiresAt,
    revoked_at: null,
  };
  tx.db.run(
    "INSERT INTO access_keys VALUES (?, ?, ?, ?, ?, ?, NULL)",
    id,
    hashOf(secret),
    accountId,
    label,
    tx.now,
    expiresAt,
  );
  // A key that staff make for a member can act as that member, so the member's organizations are told.
  const told = isStaff(tx.caller) ? organizationsOf(tx.db, accountId ?? "") : [];
  for (const organization of told.length > 0 ? told : [""])
    tx.audit({ organization, target: id, after: describe(key) });
  return { key: toMessage(key), secret };
}

function findKey(tx: Transaction, id: string): KeyRow | undefined {
  return tx.db.get("SELECT * FROM access_keys WHERE id = ?", id);
}

// A key is 256 random bits, so a slow password hash would add nothing.
function hashOf(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

function describe(key: KeyRow): object {
  const holder = key.account_id === null ? "staff" : `account:${key.account_id}`;
  return {
    holder,
    label: key.label,
    expires: key.expires_at === null ? undefined : new Date(key.expires_at),
  };
}

function toMessage(key: KeyRow): AccessKey {
  return create(AccessKeySchema, {
    id: key.id,
    accountId: key.account_id ?? "",
    label: key.label,
    createTime: timestampFromMs(key.created_at),
    expireTime: timestampOrNothing(key.expires_at),
    revokeTime: timestampOrNothing(key.revoked_at),
  });
}
