import type { Command } from "commander";
import { type Domain, DomainStatus } from "../../gen/domaingate/v1/management_pb.js";
import { MAX_ENTRIES } from "../../policy/policy.js";
import { policyFromMessage } from "../../policy/policy-message.js";
import { FILE_FORMATS, writePolicyFile } from "../../policy-file/write-policy-file.js";
import { CliError } from "../failure.js";
import { defaulted } from "../flags.js";
import { count, isJsonWanted, note, write } from "../output.js";
import { oneOf, text } from "../parsers.js";
import { adminCommand, allPages, type ManagementClient } from "./admin-command.js";

const ATTEMPTS = 5;

const FLAGS = {
  format: defaulted("FORMAT", "yaml, json or csv", oneOf(FILE_FORMATS), "yaml"),
  organization: defaulted("NAME", "only this organization's domains", text, ""),
};

export function register(program: Command): void {
  adminCommand(
    program,
    "export",
    "print the verified domains' policies as a file that apply reads",
    FLAGS,
    async (client, flags) => {
      const domains = await readOneRevision(client, flags.organization);
      const entries = domains.map(({ policy, organization }) => ({
        ...policyFromMessage(policy),
        organization,
      }));
      write(writePolicyFile(entries, isJsonWanted() ? "json" : flags.format));
      if (entries.length > MAX_ENTRIES)
        note(
          `warning: apply takes at most ${count(MAX_ENTRIES, "domain")}, so split this file before applying it`,
        );
    },
  );
}

async function readOneRevision(client: ManagementClient, organization: string): Promise<Domain[]> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const revisions = new Set<bigint>();
    const { domains } = await allPages("domains", async (page) => {
      const response = await client.listDomains({ ...page, organization, status: DomainStatus.VERIFIED });
      revisions.add(response.revision);
      return revisions.size === 1 ? response : { ...response, nextPageToken: "" };
    });
    if (revisions.size === 1) return domains;
  }
  throw new CliError(
    `policies changed during each of ${ATTEMPTS} attempts to read them; try again, or export one --organization at a time`,
  );
}
