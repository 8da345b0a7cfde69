import type { EventFilter } from "../../store/tables/webhooks.js";
import type { AuditEvent } from "../audit/audit-event.js";

/** Each says that other events may be missing, so no filter holds it back. */
const ALWAYS_SENT = ["record.restore", "audit.gap"];

/** A record, so that the compiler asks for each action that is added to these families. */
const CHOICES: Record<
  Extract<AuditEvent["action"], `${"policy" | "domain" | "connector"}.${string}`>,
  true
> = {
  "policy.set": true,
  "policy.apply": true,
  "policy.import": true,
  "policy.unblock": true,
  "policy.enforce": true,
  "domain.claim": true,
  "domain.verify": true,
  "domain.release": true,
  "domain.transfer": true,
  "domain.subdomain_exempted": true,
  "domain.subdomain_covered": true,
  "domain.proof_lost": true,
  "domain.proof_found": true,
  "connector.create": true,
  "connector.update": true,
  "connector.delete": true,
};

export const EVENT_TYPES: readonly string[] = [...Object.keys(CHOICES), ...ALWAYS_SENT];

/** What an endpoint is told of. */
export interface Subscription {
  /** Its place in the audit log is kept under this. */
  name: string;
  /** Types, and families such as `policy.*`. Absent means all. */
  events?: string[];
  imports: "each" | "summary";
}

export function typesMatching(pattern: string): string[] {
  return EVENT_TYPES.filter((type) => pattern === type || pattern === type.replace(/\..*/, ".*"));
}

export function filterOf({ events, imports }: Subscription): EventFilter {
  const actions = events && [...ALWAYS_SENT, ...events.flatMap(typesMatching)];
  return { actions, importsAsOne: imports === "summary" && (actions?.includes("policy.import") ?? true) };
}
