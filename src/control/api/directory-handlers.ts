import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { KeyScope } from "../../gen/domaingate/v1/management_pb.js";
import { createAccessKey, listAccessKeys, revokeAccessKey } from "../rules/access/access-keys.js";
import { isStaff } from "../rules/access/caller.js";
import { createPortalLink, LINK_PATH } from "../rules/access/portal-links.js";
import type { AuditedCall } from "../rules/audit/audit-event.js";
import {
  createAccount,
  deleteAccount,
  getAccount,
  listAccounts,
  updateAccount,
} from "../rules/directory/accounts.js";
import {
  acceptInvitation,
  createInvitation,
  deleteInvitation,
  listInvitations,
} from "../rules/directory/invitations.js";
import { listMembers, removeMember, setMember } from "../rules/directory/members.js";
import {
  createOrganization,
  deleteOrganization,
  getOrganization,
  listOrganizations,
} from "../rules/directory/organizations.js";
import { searchAccounts } from "../rules/directory/search.js";
import { upsertAccounts } from "../rules/directory/upsert-accounts.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";

/** See GetCallerResponse. */
const FEATURES = [
  "issuers",
  "keep_existing",
  "prune",
  "without_owner",
  "audit_order",
  "enforce_time",
  "insight",
  "scopes",
  "search",
  "protocols",
  "explain_email",
];

export function directoryHandlers(
  control: ControlPlane,
): HandlersOf<"Caller" | "Organization" | "Account" | "Member" | "Invitation" | "AccessKey" | "PortalLink"> {
  const { authority } = control;
  const read = authority.read.bind(authority);
  const write = authority.write.bind(authority);
  return {
    getCaller: (_request, caller) =>
      read(caller, async (tx) => ({
        staff: isStaff(caller),
        account: isStaff(caller) ? undefined : await getAccount(tx, caller.accountId),
        keyId: caller.keyId,
        features: FEATURES,
        scope: KeyScope[caller.scope ?? "UNSPECIFIED"],
      })),

    createOrganization: async (request, caller) => ({
      organization: await write(caller, { action: "organization.create", organization: request.name }, (tx) =>
        createOrganization(tx, request),
      ),
    }),
    getOrganization: async ({ name }, caller) => ({
      organization: await read(caller, (tx) => getOrganization(tx, name)),
    }),
    listOrganizations: (request, caller) => read(caller, (tx) => listOrganizations(tx, request)),
    async deleteOrganization({ name }, caller) {
      await write(caller, { action: "organization.delete", organization: name }, (tx) =>
        deleteOrganization(tx, name),
      );
      return {};
    },

    createAccount: async (request, caller) => ({
      account: await write(caller, { action: "account.create", target: request.id }, (tx) =>
        createAccount(tx, request),
      ),
    }),
    getAccount: async ({ id }, caller) => ({ account: await read(caller, (tx) => getAccount(tx, id)) }),
    updateAccount: async (request, caller) => ({
      account: await write(caller, { action: "account.update", target: request.id }, (tx) =>
        updateAccount(tx, request),
      ),
    }),
    upsertAccounts: (request, caller) =>
      authority.writeAfterDryRun(caller, { action: "account.upsert", dryRun: request.dryRun }, (tx, dryRun) =>
        upsertAccounts(tx, { ...request, dryRun }),
      ),
    listAccounts: (request, caller) =>
      read(caller, (tx) => (request.search ? searchAccounts : listAccounts)(tx, request)),
    deleteAccount: async ({ id }, caller) => ({
      warnings: await write(caller, { action: "account.delete", target: id }, (tx) => deleteAccount(tx, id)),
    }),

    setMember: (request, caller) =>
      write(
        caller,
        { action: "member.set", organization: request.organization, target: request.accountId },
        (tx) => setMember(tx, request),
      ),
    removeMember: async (request, caller) => ({
      warnings: await write(
        caller,
        { action: "member.remove", organization: request.organization, target: request.accountId },
        (tx) => removeMember(tx, request),
      ),
    }),
    listMembers: (request, caller) => read(caller, (tx) => listMembers(tx, request)),

    createInvitation: async (request, caller) => ({
      invitation: await write(caller, { action: "member.invite", organization: request.organization }, (tx) =>
        createInvitation(tx, request),
      ),
    }),
    listInvitations: async ({ organization }, caller) => ({
      invitations: await read(caller, (tx) => listInvitations(tx, organization)),
    }),
    acceptInvitation: async ({ id }, caller) => ({
      member: await write(caller, { action: "member.set", target: id }, (tx) => acceptInvitation(tx, id)),
    }),
    async deleteInvitation({ id }, caller) {
      await write(caller, { action: "member.uninvite", target: id }, (tx) => deleteInvitation(tx, id));
      return {};
    },

    createAccessKey: (request, caller) =>
      write(caller, { action: "key.create", target: request.accountId }, (tx) =>
        createAccessKey(tx, request),
      ),
    async createPortalLink(request, caller) {
      const attempt: AuditedCall = { action: "portal_link.create", target: request.accountId };
      const { secret, expiresAt } = await write(caller, attempt, (tx) => createPortalLink(tx, request));
      return {
        url: `${control.portal.url?.origin ?? ""}${LINK_PATH}#${secret}`,
        expireTime: timestampFromMs(expiresAt),
      };
    },
    listAccessKeys: (request, caller) => read(caller, (tx) => listAccessKeys(tx, request)),
    async revokeAccessKey({ id }, caller) {
      // Someone may well paste the key itself here, and that must not reach the audit log.
      const target = id.startsWith("key_") ? id : "";
      return { key: await write(caller, { action: "key.revoke", target }, (tx) => revokeAccessKey(tx, id)) };
    },
  };
}
