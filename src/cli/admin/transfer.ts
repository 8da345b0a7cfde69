import type { Command } from "commander";
import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import { TransferDomainResponseSchema } from "../../gen/domaingate/v1/management_pb.js";
import { usageError } from "../failure.js";
import { optional, required, toggle } from "../flags.js";
import { text } from "../parsers.js";
import { adminCommand, printMessage } from "./admin-command.js";
import {
  changeTable,
  DRY_RUN,
  noteWarnings,
  POLICY,
  POLICY_FLAGS,
  policySettingsOf,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";

const FLAGS = {
  to: required("NAME", "the organization that gets it", text),
  policy: optional(
    "POLICY",
    "replace its policy with allow-all, block-all or sso-only (default: keep it)",
    POLICY,
  ),
  ...POLICY_FLAGS,
  reason: required("TEXT", "why, for the audit log", text),
  dryRun: toggle("show before, after and warnings, and change nothing"),
  ...WAIT_FLAGS,
};

export function addTransfer(group: Command): void {
  const description = "staff: move a verified domain and its policy to another organization in one step";
  adminCommand(group, "transfer <domain>", description, FLAGS, async (client, flags, domain) => {
    const { policy } = flags;
    const settings = policySettingsOf(flags);
    if (!policy && Object.values(settings).some(Boolean))
      throw usageError("--policy", "it is needed with --connector, --include-subdomains and --report-only");
    const response = await client.transferDomain({
      ...flags,
      domain,
      organization: flags.to,
      policy: policy && { policy: LoginPolicy[policy], ...settings },
      waitSeconds: waitSecondsOf(flags),
    });
    noteWarnings(response.warnings);
    printMessage(TransferDomainResponseSchema, response, [
      `From ${response.previousOrganization} to ${flags.to}:`,
      ...changeTable([response.change]),
      ...(flags.dryRun ? [DRY_RUN] : rolloutLines(response.rollout, flags)),
    ]);
    requireEnforced(response.rollout, flags);
  });
}
