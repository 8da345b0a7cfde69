import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { Command } from "commander";
import {
  type AccessKey,
  CreateAccessKeyResponseSchema,
  KeyScope,
  ListAccessKeysResponseSchema,
  RevokeAccessKeyResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { defaulted, optional, toggle } from "../flags.js";
import { table } from "../output.js";
import { duration, oneOf, text } from "../parsers.js";
import { adminCommand, allPages, formatTime, printMessage, requireFeature } from "./admin-command.js";

const ACCOUNT_FLAG = { account: defaulted("ID", "staff: whose key (default: your own)", text, "") };

const CREATE_FLAGS = {
  ...ACCOUNT_FLAG,
  staff: toggle("staff: make a staff key"),
  scope: optional(
    "SCOPE",
    "staff: make a staff key that is confined to read-only, provisioning, portal-links, connectors, organizations or feed",
    oneOf(["READ_ONLY", "PROVISIONING", "PORTAL_LINKS", "CONNECTORS", "ORGANIZATIONS", "FEED"] as const),
  ),
  label: defaulted("TEXT", "what the key is for", text, ""),
  expiresIn: optional(
    "DURATION",
    "how long it lasts, such as 90d (default: until it is revoked)",
    duration("1s", "3650d"),
  ),
};

export function register(program: Command): void {
  const group = program.command("key").description("create, list and revoke access keys");

  adminCommand(
    group,
    "create",
    "create an access key",
    CREATE_FLAGS,
    async (client, { account, staff, scope, label, expiresIn }) => {
      if (scope) await requireFeature(client, "scopes", "--scope");
      const expireTime = expiresIn === undefined ? undefined : timestampFromMs(Date.now() + expiresIn);
      const response = await client.createAccessKey({
        accountId: account,
        ...(scope ? { staffScope: KeyScope[scope] } : { staff }),
        label,
        expireTime,
      });
      const lines = [
        ...keyTable([response.key]),
        "",
        "The key is shown only this once:",
        "",
        response.secret,
      ];
      printMessage(CreateAccessKeyResponseSchema, response, lines);
    },
  );
  adminCommand(
    group,
    "list",
    "list your keys, or everyone's for staff",
    ACCOUNT_FLAG,
    async (client, { account }) => {
      const response = await allPages("keys", (page) =>
        client.listAccessKeys({ ...page, accountId: account }),
      );
      printMessage(ListAccessKeysResponseSchema, response, keyTable(response.keys));
    },
  );
  adminCommand(group, "revoke <id>", "revoke a key, at once and for good", {}, async (client, _flags, id) => {
    const response = await client.revokeAccessKey({ id });
    printMessage(RevokeAccessKeyResponseSchema, response, keyTable([response.key]));
  });
}

export function scopeWord(scope: KeyScope): string {
  return (KeyScope[scope] ?? "unknown scope").toLowerCase().replaceAll("_", "-");
}

function keyTable(keys: (AccessKey | undefined)[]): string[] {
  const rows = keys
    .filter((key) => key !== undefined)
    .map((key) => [
      key.id,
      key.accountId || (key.scope ? `(staff, ${scopeWord(key.scope)})` : "(staff)"),
      key.label,
      ...[key.createTime, key.expireTime, key.revokeTime].map(formatTime),
    ]);
  return table(["KEY", "HOLDER", "LABEL", "CREATED", "EXPIRES", "REVOKED"], rows, "No keys.");
}
