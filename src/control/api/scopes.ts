import { Refusal } from "../../base/refusal.js";
import type { AnyHandler } from "../../transport/service.js";
import type { Caller } from "../rules/access/caller.js";
import type { Authority } from "../rules/authority.js";
import type { ScopeName } from "../store/schema.js";
import type { Management } from "./control-plane.js";

/** Every RPC is named, and none matched by its verb, so that one added later is closed until someone opens it here. */
const OPEN_TO: Record<ScopeName, (keyof Management)[]> = {
  READ_ONLY: [
    "getCaller",
    "getOrganization",
    "listOrganizations",
    "getAccount",
    "listAccounts",
    "listMembers",
    "listInvitations",
    "getConnector",
    "listConnectors",
    "listAccessKeys",
    "getDomain",
    "listDomains",
    "listDomainChanges",
    "listDomainHistory",
    "testLogin",
    "getImpact",
    "listImpactedPeople",
    "explainDecision",
    "listAuditEntries",
    "tailAuditEntries",
    "getRollout",
    "getFleetStatus",
    "getInstallationStatus",
    "listWebhooks",
  ],
  // No keys, links or memberships: each is a way to act as an owner.
  PROVISIONING: [
    "getCaller",
    "createAccount",
    "getAccount",
    "updateAccount",
    "upsertAccounts",
    "listAccounts",
    "deleteAccount",
  ],
  // Its work is under /feed/.
  FEED: ["getCaller"],
  PORTAL_LINKS: ["getCaller", "createPortalLink"],
  ORGANIZATIONS: ["getCaller", "createOrganization", "getOrganization"],
  CONNECTORS: [
    "getCaller",
    "createConnector",
    "getConnector",
    "listConnectors",
    "checkConnector",
    "updateConnector",
    "deleteConnector",
  ],
};

/** Refuses, and audits, a scoped key's call of anything outside its scope. */
export function withScopes(management: Management, authority: Authority): Management {
  const handlers = Object.entries(management) as [keyof Management, AnyHandler<Caller>][];
  const guarded = handlers.map(([rpc, handler]) => [
    rpc,
    async (request: Parameters<AnyHandler<Caller>>[0], caller: Caller) => {
      const { scope } = caller;
      if (scope === undefined || OPEN_TO[scope]?.includes(rpc)) return handler(request, caller);
      const target = rpc.charAt(0).toUpperCase() + rpc.slice(1);
      const refusal = new Refusal(
        "PERMISSION_DENIED",
        `this key's scope, ${scope}, does not include ${target}; use another key`,
      );
      throw await authority.refuse(caller, { action: "key.use", target }, refusal);
    },
  ]);
  return Object.fromEntries(guarded);
}
