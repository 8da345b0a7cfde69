import type { ScopeName } from "../../store/schema.js";

export interface Caller {
  /** An operator runs a command on the data directory; the system is the control plane itself. */
  kind: "account" | "staff" | "operator" | "system";
  /** Empty for all but an account. */
  accountId: string;
  /** The access key in use, if any. */
  keyId: string;
  /** What that staff key is confined to. */
  scope?: ScopeName;
  /** The login has already passed the gate, and a later policy does not end it. */
  signedIn: boolean;
  /** When a credential that names its account only by id was issued, or 0 if it does not say. */
  issuedAt?: number;
  /** When they stop waiting for this call, in milliseconds since 1970. It lies in the past once they have gone. */
  deadline?(): number | undefined;
}

export const OPERATOR: Caller = { kind: "operator", accountId: "", keyId: "", signedIn: true };
export const SYSTEM: Caller = { ...OPERATOR, kind: "system" };

export function isStaff(caller: Caller): boolean {
  return caller.kind !== "account";
}

/** The caller as the audit log names them. */
export function actorOf(caller: Caller): string {
  return caller.kind === "account" ? identityOfAccount(caller.accountId) : caller.kind;
}

export function identityOfAccount(id: string): string {
  return `account:${id}`;
}

/** What an account's unused portal links are filed under, apart from its sign-ins. */
export function linkOwnerOf(id: string): string {
  return `link:${id}`;
}

/** Tells callers apart: an account is one caller whatever its credential, and each staff key is its own. */
export function identityOf(caller: Caller): string {
  return caller.kind === "staff" ? `staff:${caller.keyId}` : actorOf(caller);
}
