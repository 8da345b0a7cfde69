import type { ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import type { Handlers } from "../../transport/service.js";
import { createAccessKey, listAccessKeys, revokeAccessKey } from "../rules/access/access-keys.js";
import { type Caller, isStaff } from "../rules/access/caller.js";
import type { Authority } from "../rules/authority.js";
import {
  createAccount,
  deleteAccount,
  getAccount,
  listAccounts,
  updateAccount,
} from "../rules/directory/accounts.js";
import {
  createConnector,
  deleteConnector,
  listConnectors,
  updateConnector,
} from "../rules/directory/connectors.js";
import { listMembers, removeMember, setMember } from "../rules/directory/members.js";
import {
  createOrganization,
  deleteOrganization,
  getOrganization,
  listOrganizations,
} from "../rules/directory/organizations.js";

type All = Handlers<typeof ManagementService, Caller>;
type Noun = "Caller" | "Organization" | "Account" | "Member" | "Connector" | "AccessKey";
export type DirectoryHandlers = Pick<All, Extract<keyof All, `${string}${Noun}${"" | "s"}`>>;

/** The RPCs that never touch the feed. */
export function directoryHandlers(authority: Authority): DirectoryHandlers {
  const read = authority.read.bind(authority);
  const write = authority.write.bind(authority);
  return {
    getCaller: (_request, caller) =>
      read(caller, (tx) => ({
        staff: isStaff(caller),
        account: isStaff(caller) ? undefined : getAccount(tx, caller.accountId),
        keyId: caller.keyId,
      })),

    createOrganization: (request, caller) =>
      write(caller, { action: "organization.create", organization: request.name }, (tx) => ({
        organization: createOrganization(tx, request),
      })),
    getOrganization: ({ name }, caller) =>
      read(caller, (tx) => ({ organization: getOrganization(tx, name) })),
    listOrganizations: (request, caller) => read(caller, (tx) => listOrganizations(tx, request)),
    deleteOrganization({ name }, caller) {
      write(caller, { action: "organization.delete", organization: name }, (tx) =>
        deleteOrganization(tx, name),
      );
      return {};
    },

    createAccount: (request, caller) =>
      write(caller, { action: "account.create", target: request.id }, (tx) => ({
        account: createAccount(tx, request),
      })),
    getAccount: ({ id }, caller) => read(caller, (tx) => ({ account: getAccount(tx, id) })),
    updateAccount: (request, caller) =>
      write(caller, { action: "account.update", target: request.id }, (tx) => ({
        account: updateAccount(tx, request),
      })),
    listAccounts: (request, caller) => read(caller, (tx) => listAccounts(tx, request)),
    deleteAccount({ id }, caller) {
      write(caller, { action: "account.delete", target: id }, (tx) => deleteAccount(tx, id));
      return {};
    },

    setMember(request, caller) {
      const attempt = { action: "member.set", organization: request.organization, target: request.accountId };
      return { member: write(caller, attempt, (tx) => setMember(tx, request)) };
    },
    removeMember({ organization, accountId }, caller) {
      const attempt = { action: "member.remove", organization, target: accountId };
      write(caller, attempt, (tx) => removeMember(tx, { organization, accountId }));
      return {};
    },
    listMembers: (request, caller) => read(caller, (tx) => listMembers(tx, request)),

    createConnector: (request, caller) =>
      write(caller, { action: "connector.create", organization: request.organization }, (tx) => ({
        connector: createConnector(tx, request),
      })),
    updateConnector: (request, caller) =>
      write(caller, { action: "connector.update", connector: request.name }, (tx) => ({
        connector: updateConnector(tx, request),
      })),
    listConnectors: (request, caller) => read(caller, (tx) => listConnectors(tx, request)),
    deleteConnector({ name }, caller) {
      write(caller, { action: "connector.delete", connector: name }, (tx) => deleteConnector(tx, name));
      return {};
    },

    createAccessKey: (request, caller) =>
      write(caller, { action: "key.create", target: request.accountId }, (tx) =>
        createAccessKey(tx, request),
      ),
    listAccessKeys: (request, caller) => read(caller, (tx) => listAccessKeys(tx, request)),
    revokeAccessKey({ id }, caller) {
      // Someone may well paste the key itself here, and that must not reach the audit log.
      const target = id.startsWith("key_") ? id : "";
      return { key: write(caller, { action: "key.revoke", target }, (tx) => revokeAccessKey(tx, id)) };
    },
  };
}
