import { createHash, randomBytes } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  AccessKey,
  CreateAccessKeyRequest,
  ListAccessKeysRequest,
} from "../../../gen/domaingate/v1/management_pb.js";
import { AccessKeySchema, KeyScope } from "../../../gen/domaingate/v1/management_pb.js";
import { checkText } from "../../../policy/name.js";
import type { ScopeName } from "../../store/schema.js";
import type { Records } from "../../store/store.js";
import type { StoredKey } from "../../store/tables/keys.js";
import type { KeyData } from "../audit/audit-event.js";
import { getAccount } from "../directory/accounts.js";
import { Page } from "../page.js";
import { timestampOrNothing } from "../timestamp.js";
import type { Transaction } from "../transaction.js";
import type { Caller } from "./caller.js";
import { isStaff } from "./caller.js";
import { confirmedOrganizationsOf } from "./confirmed-organizations.js";
import { requireStaff } from "./roles.js";

export const KEY_PREFIX = "dgk_";
const LATEST_EXPIRY = Date.UTC(9999, 11, 31);
/** For one account, and for staff together. As many again are kept after they have expired or been revoked. */
const MAX_KEYS = { account: 100, staff: 1000 };

interface NewKey {
  key: AccessKey;
  secret: string;
}

/** Whose key this is. Whether it still stands is for confirmCaller. */
export async function callerOfKey(records: Records, secret: string): Promise<Caller | undefined> {
  const key = await records.keys.findByHash(hashOf(secret));
  if (!key) return undefined;
  return {
    kind: key.accountId === null ? "staff" : "account",
    accountId: key.accountId ?? "",
    keyId: key.id,
    scope: key.scope ?? undefined,
    signedIn: false,
  };
}

export async function createAccessKey(tx: Transaction, request: CreateAccessKeyRequest): Promise<NewKey> {
  await refuseLinkedSignIn(tx);
  const accountId = request.accountId || tx.caller.accountId;
  const scope = scopeNameOf(request.staffScope);
  const staff = request.staff || scope !== null;
  if (staff) requireStaff(tx, "create a staff key");
  if (request.staff && scope)
    throw invalid(
      "give staff_scope without staff, or an older control plane would make a full key of this request",
    );
  if (staff === (accountId !== "")) throw invalid("name either an account or staff as the key's holder");
  if (!staff) await getAccount(tx, accountId);

  const asked = request.expireTime ? timestampMs(request.expireTime) : null;
  if (asked !== null && (asked <= tx.now || asked > LATEST_EXPIRY))
    throw invalid("expire_time must be in the future, before the year 10000");
  const ceiling = (await tx.records.keys.find(tx.caller.keyId))?.expiresAt ?? null;
  const expiresAt = ceiling === null ? asked : Math.min(ceiling, asked ?? ceiling);
  const holder = staff ? null : accountId;
  await makeRoom(tx, holder);
  return insertKey(tx, holder, checkText("label", request.label), expiresAt, scope);
}

/** For whoever holds the record itself. Returns the secret. */
export async function issueStaffKey(tx: Transaction, label: string): Promise<string> {
  return (await insertKey(tx, null, label, null)).secret;
}

/** The same, for the sidecars' --control-token. */
export async function issueFeedKey(tx: Transaction): Promise<string> {
  return (await insertKey(tx, null, "for sidecars", null, "FEED")).secret;
}

export async function listAccessKeys(
  tx: Transaction,
  request: ListAccessKeysRequest,
): Promise<{ keys: AccessKey[]; nextPageToken: string }> {
  const page = new Page(request);
  const account = request.accountId || tx.caller.accountId;
  if (account !== "") await getAccount(tx, account);
  const { items, nextPageToken } = page.cut(
    await tx.records.keys.list(page.range, account || undefined),
    ({ id }) => [id],
  );
  return { keys: items.map(toMessage), nextPageToken };
}

export async function usableStaffKeys({ keys, now }: Records): Promise<AccessKey[]> {
  return (await keys.heldBy(null)).filter((key) => isUsable(key, now)).map(toMessage);
}

export async function revokeAccessKey(tx: Transaction, id: string): Promise<AccessKey> {
  await refuseLinkedSignIn(tx);
  const { keys } = tx.records;
  const key = await keys.find(id);
  if (!key || !(isStaff(tx.caller) || key.accountId === tx.caller.accountId)) {
    throw new Refusal("NOT_FOUND", "you have no access key with this id", { remedy: "list_keys" });
  }
  if (key.revokedAt !== null) return toMessage(key);
  if (
    key.accountId === null &&
    key.scope === null &&
    !(await keys.heldBy(null)).some(
      (other) => other.id !== id && other.scope === null && isUsable(other, tx.now),
    )
  ) {
    throw new Refusal("IN_USE", "this is the last usable staff key without a scope; create another first");
  }
  await keys.revoke(id, tx.now);
  await tx.audit({ action: "key.revoke", target: id, before: describe(key) });
  return toMessage({ ...key, revokedAt: tx.now });
}

/** A key made that way would outlast the staff key behind the link, and so widen its scope. */
async function refuseLinkedSignIn({ caller, records }: Transaction): Promise<void> {
  if (isStaff(caller) || (await records.keys.find(caller.keyId))?.accountId !== null) return;
  throw new Refusal(
    "PERMISSION_DENIED",
    "a sign-in by link cannot make or revoke keys; sign in another way, or ask staff",
  );
}

async function makeRoom(tx: Transaction, accountId: string | null): Promise<void> {
  const limit = MAX_KEYS[accountId === null ? "staff" : "account"];
  const held = await tx.records.keys.heldBy(accountId);
  const dead = held.filter((key) => !isUsable(key, tx.now));
  if (held.length - dead.length >= limit)
    throw new Refusal(
      "LIMIT_EXCEEDED",
      `${accountId === null ? "staff have" : "an account has"} at most ${limit} usable keys; revoke one first`,
    );
  await tx.records.keys.remove(dead.slice(limit).map(({ id }) => id));
}

async function insertKey(
  tx: Transaction,
  accountId: string | null,
  label: string,
  expiresAt: number | null,
  scope: ScopeName | null = null,
): Promise<NewKey> {
  const secret = KEY_PREFIX + randomBytes(32).toString("base64url");
  const id = `key_${randomBytes(8).toString("hex")}`;
  const key: StoredKey = { id, accountId, label, scope, createdAt: tx.now, expiresAt, revokedAt: null };
  await tx.records.keys.add(key, hashOf(secret));
  // A key that staff make for a member can act as that member, so the member's organizations are told.
  const told =
    isStaff(tx.caller) && accountId !== null ? await confirmedOrganizationsOf(tx.records, accountId) : [];
  for (const organization of told.length > 0 ? told : [""])
    await tx.audit({ action: "key.create", organization, target: id, after: describe(key) });
  return { key: toMessage(key), secret };
}

function scopeNameOf(scope: KeyScope): ScopeName | null {
  if (!(scope in KeyScope)) throw invalid("staff_scope is not a scope that this control plane knows");
  return scope === KeyScope.UNSPECIFIED ? null : (KeyScope[scope] as ScopeName);
}

function isUsable({ revokedAt, expiresAt }: StoredKey, now: number): boolean {
  return revokedAt === null && (expiresAt === null || expiresAt > now);
}

// A key is 256 random bits, so a slow password hash would add nothing.
function hashOf(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

function describe({ accountId, label, scope, expiresAt }: StoredKey): KeyData {
  const holder = accountId === null ? "staff" : `account:${accountId}`;
  return {
    holder,
    label,
    scope: scope ?? undefined,
    expires: expiresAt === null ? undefined : new Date(expiresAt),
  };
}

function toMessage(key: StoredKey): AccessKey {
  return create(AccessKeySchema, {
    id: key.id,
    accountId: key.accountId ?? "",
    label: key.label,
    scope: KeyScope[key.scope ?? "UNSPECIFIED"],
    createTime: timestampFromMs(key.createdAt),
    expireTime: timestampOrNothing(key.expiresAt),
    revokeTime: timestampOrNothing(key.revokedAt),
  });
}
