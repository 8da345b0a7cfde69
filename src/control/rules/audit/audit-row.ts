import { maskAddresses } from "../../../policy/address.js";
import type { NewAuditRow } from "../../store/tables/audit.js";
import type { Caller } from "../access/caller.js";
import { actorOf } from "../access/caller.js";

export const MAX_REASON_LENGTH = 1000;

type Entry = Partial<Record<"organization" | "domain" | "target" | "reason" | "refusal", string>> & {
  action: string;
  before?: object;
  after?: object;
  revision?: number;
};

export function toAuditRow(caller: Caller, entry: Entry, time: number): NewAuditRow {
  return {
    time,
    actor: actorOf(caller),
    key_id: caller.keyId,
    action: entry.action,
    organization: entry.organization ?? "",
    domain: entry.domain ?? "",
    target: entry.target ?? "",
    before: entry.before ? JSON.stringify(entry.before) : "",
    after: entry.after ? JSON.stringify(entry.after) : "",
    reason: maskWords(entry.reason ?? ""),
    refusal: entry.refusal ?? "",
    revision: entry.revision ?? 0,
  };
}

/** Hides the local part of each address in a sentence, and keeps the rest. */
export function maskWords(text: string): string {
  return text.replace(/\S+/g, maskAddresses);
}
