import type { Command } from "commander";
import { CreatePortalLinkResponseSchema } from "../../gen/domaingate/v1/management_pb.js";
import { defaulted } from "../flags.js";
import { note } from "../output.js";
import { text } from "../parsers.js";
import { adminCommand, formatTime, printMessage } from "./admin-command.js";

const FLAGS = {
  connector: defaulted("NAME", "the connector that the person signed in through, if any", text, ""),
  issuer: defaulted("URL", "the issuer of that login", text, ""),
  path: defaulted("PATH", "the portal page to end on", text, ""),
};

export function addPortalLink(group: Command): void {
  adminCommand(
    group,
    "portal-link <id>",
    "staff: make a link that signs the account in to the portal once",
    FLAGS,
    async (client, { connector, issuer, path }, accountId) => {
      const response = await client.createPortalLink({ accountId, connector, issuer, path });
      printMessage(CreatePortalLinkResponseSchema, response, [response.url]);
      if (response.url.startsWith("/"))
        note("The control plane has no --portal-url, so put the portal's address in front.");
      note(`It works once, until ${formatTime(response.expireTime)}.`);
    },
  );
}
