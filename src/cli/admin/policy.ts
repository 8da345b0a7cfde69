import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { Command } from "commander";
import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import {
  SetPolicyResponseSchema,
  TestLoginResponseSchema,
  UnblockDomainResponseSchema,
} from "../../gen/domaingate/v1/management_pb.js";
import { parseTime } from "../../policy/time.js";
import { blaming } from "../failure.js";
import { defaulted, optional, required, toggle } from "../flags.js";
import { note } from "../output.js";
import { integer, text } from "../parsers.js";
import { adminCommand, printMessage, REASON_FLAG, requireFeature } from "./admin-command.js";
import {
  changeTable,
  DRY_RUN,
  LOCKOUT_FLAG,
  noteWarnings,
  POLICY,
  POLICY_FLAGS,
  policySettingsOf,
  REPLAYED,
  requireEnforced,
  rolloutLines,
  WAIT_FLAGS,
  waitSecondsOf,
} from "./changes.js";
import { addShow } from "./domain.js";
import { explain, LOGIN_FLAGS, loginOf, setExitCode } from "./evaluate.js";

const UNCHANGED = "The policy was already so.";

const SET_FLAGS = {
  ...POLICY_FLAGS,
  enforceAt: optional(
    "TIME",
    "report only until this time, such as 2030-01-31T09:00Z, and then enforce",
    parseTime,
  ),
  dryRun: toggle("show before, after and warnings, and change nothing"),
  expectedRevision: optional(
    "REVISION",
    "fail if the domain has changed since this revision of it",
    integer(1),
  ),
  requestId: defaulted("ID", "an idempotency key: a repeat returns the first result", text, ""),
  ...LOCKOUT_FLAG,
  ...REASON_FLAG,
  ...WAIT_FLAGS,
};

export function register(program: Command): void {
  const group = program.command("policy").description("set, read and try out one domain's policy");

  adminCommand(
    group,
    "set <domain> <policy>",
    "replace a domain's policy with allow-all, block-all or sso-only",
    SET_FLAGS,
    async (client, flags, domain, name) => {
      const { reportOnly, enforceAt } = flags;
      const policy = LoginPolicy[await blaming("<policy>", () => POLICY(name))];
      if (enforceAt !== undefined) await requireFeature(client, "enforce_time", "--enforce-at");
      const response = await client.setPolicy({
        ...flags,
        enforceTime: enforceAt === undefined ? undefined : timestampFromMs(enforceAt),
        policy: {
          domain,
          policy,
          ...policySettingsOf(flags),
          reportOnly: reportOnly || enforceAt !== undefined,
        },
        expectedRevision: BigInt(flags.expectedRevision ?? 0),
        waitSeconds: waitSecondsOf(flags),
      });
      noteWarnings(response.warnings);
      if (response.replayed) note(`warning: ${REPLAYED}`);
      printMessage(SetPolicyResponseSchema, response, [
        ...(response.changed ? changeTable([response.change]) : [UNCHANGED]),
        ...(flags.dryRun ? [DRY_RUN] : rolloutLines(response.rollout, flags)),
      ]);
      requireEnforced(response.rollout, flags);
    },
  );

  addShow(group, "get <domain>");

  adminCommand(
    group,
    "test <address...>",
    "show what the current policies decide for a login at your own domains",
    LOGIN_FLAGS,
    async (client, flags, ...addresses) => {
      const response = await client.testLogin({ login: loginOf(flags, addresses) });
      printMessage(TestLoginResponseSchema, response, response.result ? explain(response.result) : []);
      setExitCode(response.result);
    },
  );

  const unblockFlags = { reason: required("TEXT", "why, for the audit log", text), ...WAIT_FLAGS };
  adminCommand(
    program,
    "unblock <domain>",
    "staff: return a domain to ALLOW_ALL",
    unblockFlags,
    async (client, flags, domain) => {
      const response = await client.unblockDomain({
        domain,
        reason: flags.reason,
        waitSeconds: waitSecondsOf(flags),
      });
      const lines = response.changed ? changeTable([response.change]) : [UNCHANGED];
      printMessage(UnblockDomainResponseSchema, response, [
        ...lines,
        ...rolloutLines(response.rollout, flags),
      ]);
      requireEnforced(response.rollout, flags);
    },
  );
}
