import type { Command } from "commander";
import {
  ClaimDomainResponseSchema,
  type Domain,
  DomainStatus,
  GetDomainResponseSchema,
  ListDomainsResponseSchema,
  ReleaseDomainResponseSchema,
  VerifyDomainResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { relativeRecordName } from "../../policy/record-name.js";
import { defaulted, required, toggle } from "../flags.js";
import { aligned, table } from "../output.js";
import { text } from "../parsers.js";
import { adminCommand, allPages, formatTime, printMessage, REASON_FLAG } from "./admin-command.js";
import {
  describePolicy,
  LOCKOUT_FLAG,
  noteWarnings,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";
import { addTransfer } from "./transfer.js";

const WHICH = {
  organization: defaulted("NAME", "the organization, if several have claimed the domain", text, ""),
};

export function register(program: Command): void {
  const group = program.command("domain").description("claim, verify, list, transfer and release domains");

  const claimFlags = { organization: required("NAME", "the organization that claims it", text) };
  adminCommand(
    group,
    "claim <domain>",
    "get the TXT record that proves control of a domain",
    claimFlags,
    async (client, { organization }, name) => {
      const response = await client.claimDomain({ organization, domain: name });
      const { domain, challenge, status, autoVerifyEndTime } = response.domain as Domain;
      const relative = relativeRecordName(challenge?.name ?? "");
      const lines = [
        `Publish this TXT record, then run \`domaingate domain verify ${domain}\`. Leave it in place afterwards.`,
        "",
        ...aligned([
          ["  Name", challenge?.name ?? ""],
          ["  Value", challenge?.value ?? ""],
        ]),
        "",
        `Most DNS panels add the zone themselves: in the zone ${relative.zone}, enter the name as ${relative.name}.`,
        ...(autoVerifyEndTime
          ? [`Until ${formatTime(autoVerifyEndTime)}, the control plane also looks for the record by itself.`]
          : []),
      ];
      printMessage(
        ClaimDomainResponseSchema,
        response,
        status === DomainStatus.VERIFIED ? details(response.domain) : lines,
      );
    },
  );

  const verifyFlags = {
    ...WHICH,
    assumeVerified: toggle("staff only: skip DNS; needs --reason"),
    ...REASON_FLAG,
    ...WAIT_FLAGS,
  };
  adminCommand(
    group,
    "verify <domain>",
    "check a claim's TXT record in DNS",
    verifyFlags,
    async (client, flags, domain) => {
      const response = await client.verifyDomain({ ...flags, domain, waitSeconds: waitSecondsOf(flags) });
      noteWarnings(response.warnings);
      printMessage(VerifyDomainResponseSchema, response, [
        `${response.domain?.domain} is verified${response.domain?.verifiedByStaff ? " by staff, and DNS was not asked" : ""}.`,
        ...rolloutLines(response.rollout, flags),
      ]);
      requireEnforced(response.rollout, flags);
    },
  );

  const releaseFlags = { ...WHICH, ...LOCKOUT_FLAG, ...REASON_FLAG, ...WAIT_FLAGS };
  adminCommand(
    group,
    "release <domain>",
    "give up a domain, and its policy with it",
    releaseFlags,
    async (client, flags, domain) => {
      const response = await client.releaseDomain({ ...flags, domain, waitSeconds: waitSecondsOf(flags) });
      noteWarnings(response.warnings);
      printMessage(ReleaseDomainResponseSchema, response, [
        `${domain} is released.`,
        ...rolloutLines(response.rollout, flags),
      ]);
      requireEnforced(response.rollout, flags);
    },
  );

  addTransfer(group);
  addShow(group, "show <domain>");

  const listFlags = {
    ...WHICH,
    search: defaulted(
      "TEXT",
      "only domains that contain this text, and any parent whose policy covers it",
      text,
      "",
    ),
  };
  adminCommand(
    group,
    "list",
    "list domains with their status and policy",
    listFlags,
    async (client, { organization, search }) => {
      const response = await allPages("domains", (page) =>
        client.listDomains({ ...page, organization, search }),
      );
      const rows = response.domains.map((domain) => [
        domain.domain,
        domain.organization,
        statusOf(domain),
        describePolicy(domain.policy, domain.enforceTime),
      ]);
      printMessage(
        ListDomainsResponseSchema,
        response,
        table(["DOMAIN", "ORGANIZATION", "STATUS", "POLICY"], rows, "No domains."),
      );
    },
  );
}

export function addShow(group: Command, usage: string): void {
  adminCommand(
    group,
    usage,
    "show a domain's status and policy",
    WHICH,
    async (client, { organization }, domain) => {
      const response = await client.getDomain({ organization, domain });
      const exempt = response.exemptSubdomains.map((subdomain) => subdomain.domain).join(", ");
      const more = response.moreExemptSubdomains ? " and more" : "";
      const covered = !response.domain?.policy && response.restrictingParent;
      printMessage(GetDomainResponseSchema, response, [
        ...details(response.domain),
        ...(exempt ? ["", `Exempt, because they are verified themselves: ${exempt}${more}.`] : []),
        ...(covered
          ? ["", `Verifying takes it out of the policy of ${covered}, so that is never done automatically.`]
          : []),
      ]);
    },
  );
}

function details(domain: Domain | undefined): string[] {
  if (!domain) return [];
  const rows = [
    ["Domain", domain.domain],
    ["Organization", domain.organization],
    ["Status", statusOf(domain)],
    ["Verified", formatTime(domain.verifyTime)],
    ["Looked for until", formatTime(domain.autoVerifyEndTime)],
    ["Policy", describePolicy(domain.policy, domain.enforceTime)],
    ["Revision", domain.revision ? String(domain.revision) : ""],
    ["TXT name", domain.challenge?.name ?? ""],
    ["TXT value", domain.challenge?.value ?? ""],
  ];
  return aligned(rows.filter(([, value]) => value));
}

function statusOf(domain: Domain): string {
  if (domain.status !== DomainStatus.VERIFIED) return "pending";
  if (domain.proofLostTime) return `verified, TXT record missing since ${formatTime(domain.proofLostTime)}`;
  return domain.verifiedByStaff ? "verified by staff" : "verified";
}
