import { timestampMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import type { Command } from "commander";
import type {
  ListDomainChangesResponse,
  ListDomainsResponse,
} from "../../gen/domaingate/v1/management_pb.js";
import { type Domain, DomainStatus } from "../../gen/domaingate/v1/management_pb.js";
import { byDomain, MAX_ENTRIES } from "../../policy/policy.js";
import { policyFromMessage } from "../../policy/policy-message.js";
import { FILE_FORMATS, writePolicyFile } from "../../policy-file/write-policy-file.js";
import { CliError } from "../failure.js";
import { defaulted } from "../flags.js";
import { count, isJsonWanted, note, write } from "../output.js";
import { oneOf, text } from "../parsers.js";
import { adminCommand, type ManagementClient, PAGE_SIZE } from "./admin-command.js";

const ATTEMPTS = 10;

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
      const entries = domains.map(({ policy, organization, enforceTime }) => ({
        ...policyFromMessage(policy),
        organization,
        enforceAt: enforceTime && timestampMs(enforceTime),
      }));
      write(writePolicyFile(entries, isJsonWanted() ? "json" : flags.format));
      if (entries.length > MAX_ENTRIES)
        note(
          `warning: apply takes at most ${count(MAX_ENTRIES, "domain")}, so split this file before applying it`,
        );
    },
  );
}

type Reading = { domains: Map<string, Domain>; first: bigint; last: bigint };

/** Reads the pages, and then only what changed meanwhile, until one pass has seen a single revision. */
async function readOneRevision(client: ManagementClient, organization: string): Promise<Domain[]> {
  const readAll = (): Promise<Reading> =>
    readPages(new Map(), (page) =>
      client.listDomains({ ...page, organization, status: DomainStatus.VERIFIED }),
    );
  const catchUp = ({ domains, first }: Reading): Promise<Reading> =>
    readPages(domains, (page) =>
      client.listDomainChanges({ ...page, organization, afterRevision: first }),
    ).catch((error) => {
      // An older control plane cannot list changes, nor any once its audit log is pruned past them.
      if (error instanceof ConnectError && [Code.Unimplemented, Code.Aborted].includes(error.code))
        return readAll();
      throw error;
    });

  let reading = await readAll();
  for (let attempt = 1; reading.first !== reading.last; attempt++) {
    if (attempt === ATTEMPTS)
      throw new CliError(
        `policies changed during each of ${ATTEMPTS} attempts to read them; try again, or export one --organization at a time`,
      );
    reading = await catchUp(reading);
  }
  return [...reading.domains.values()].sort(byDomain);
}

async function readPages(
  domains: Map<string, Domain>,
  fetch: (page: {
    pageSize: number;
    pageToken: string;
  }) => Promise<ListDomainsResponse | ListDomainChangesResponse>,
): Promise<Reading> {
  let first: bigint | undefined;
  for (let pageToken = ""; ; ) {
    const page = await fetch({ pageSize: PAGE_SIZE, pageToken });
    first ??= page.revision;
    for (const domain of page.domains) domains.set(domain.domain, domain);
    for (const name of "gone" in page ? page.gone : []) domains.delete(name);
    pageToken = page.nextPageToken;
    if (pageToken === "") return { domains, first, last: page.revision };
  }
}
