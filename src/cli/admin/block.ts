import { ConnectError } from "@connectrpc/connect";
import type { Command } from "commander";
import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import {
  type ApplyPoliciesResponse,
  ApplyPoliciesResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { isPublicSuffix, parseOwnableDomain } from "../../policy/check-policy.js";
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
import { reasonOf } from "./connection.js";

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
    if (includeSubdomains && isPublicSuffix(parseOwnableDomain(domain))) {
      note(
        "warning: the subdomains of a public suffix have other owners, so only the name itself is blocked",
      );
      includeSubdomains = false;
    }
    const send = (dryRun: boolean, expectedPlan: string = ""): Promise<ApplyPoliciesResponse> =>
      client
        .applyPolicies({
          entries: [{ organization, policy: { domain, policy: LoginPolicy.BLOCK_ALL, includeSubdomains } }],
          assumeVerified: true,
          reason: flags.reason,
          waitSeconds: dryRun ? 0 : waitSecondsOf(flags),
          dryRun,
          expectedPlan,
        })
        .catch(withoutPlace);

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

/** A refusal names the entry's place in the import, and advises the flags of `apply`. Neither applies here. */
function withoutPlace(error: unknown): never {
  const { rawMessage } = ConnectError.from(error);
  if (!rawMessage.startsWith("entries[0]: ")) throw error;
  throw new CliError(rawMessage.replace("entries[0]: ", ""), EXIT.failed, reasonOf(error));
}
