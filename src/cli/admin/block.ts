import type { Command } from "commander";
import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import {
  type ApplyPoliciesResponse,
  ApplyPoliciesResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { CliError, EXIT } from "../failure.js";
import { defaulted, required, toggle } from "../flags.js";
import { note } from "../output.js";
import { text } from "../parsers.js";
import { adminCommand, printMessage } from "./admin-command.js";
import {
  changeTable,
  DRY_RUN,
  noteWarnings,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";

const FLAGS = {
  reason: required("TEXT", "why, for the audit log", text),
  includeSubdomains: toggle("also block subdomains that are not verified themselves"),
  organization: defaulted(
    "NAME",
    "the domain's holder, if it has none yet and is not to go to `default`",
    text,
    "",
  ),
  dryRun: toggle("show before and after, and change nothing"),
  ...WAIT_FLAGS,
};

/** A block is a staff import of one domain, so it works on a control plane of any release. */
export function register(program: Command): void {
  const description = "staff: refuse every login at a domain, whether or not anyone has verified it";
  adminCommand(program, "block <domain>", description, FLAGS, async (client, flags, domain) => {
    if (!(await client.getCaller({})).staff)
      throw new CliError(
        "only staff may block any domain; its owner runs `domaingate policy set DOMAIN block-all`",
        EXIT.failed,
        "PERMISSION_DENIED",
      );
    let { includeSubdomains, organization } = flags;
    const send = (dryRun: boolean, expectedPlan: string = ""): Promise<ApplyPoliciesResponse> =>
      client.applyPolicies({
        entries: [{ organization, policy: { domain, policy: LoginPolicy.BLOCK_ALL, includeSubdomains } }],
        assumeVerified: true,
        reason: flags.reason,
        waitSeconds: dryRun ? 0 : waitSecondsOf(flags),
        dryRun,
        expectedPlan,
      });

    let plan = await send(true);
    organization = plan.changes[0]?.organization ?? organization;
    if (plan.loosened > 0) {
      note("warning: a block of this name alone would free its subdomains, so it covers them too");
      includeSubdomains = true;
      plan = await send(true);
    }
    const result = await send(flags.dryRun, plan.plan);
    noteWarnings(result.warnings);
    printMessage(ApplyPoliciesResponseSchema, result, [
      ...(result.changes.length > 0 ? changeTable(result.changes) : ["The domain was blocked already."]),
      ...(flags.dryRun ? [DRY_RUN] : rolloutLines(result.rollout, flags)),
    ]);
    requireEnforced(result.rollout, flags);
  });
}
