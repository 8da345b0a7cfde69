import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Command } from "commander";
import {
  Decision,
  DecisionService,
  type EvaluateRequestSchema,
  type EvaluateResponse,
  EvaluateResponseSchema,
  LoginMethod,
} from "../../gen/domaingate/v1/decision_pb.js";
import { EXIT } from "../failure.js";
import { defaulted, defineCommand, JSON_FLAG, optional, type Values } from "../flags.js";
import { table } from "../output.js";
import { integer, oneOf, text } from "../parsers.js";
import { printMessage } from "./admin-command.js";
import { describePolicy } from "./changes.js";
import { CONNECTION_FLAGS, connect, explainingErrors, serverUrl } from "./connection.js";

const METHODS = [
  "FEDERATION",
  "PASSKEY",
  "EMAIL_OTP",
  "CONSUMER_OAUTH",
  "STEAM",
  "NATIVE_KEY",
  "PASSWORD",
  "OTHER",
] as const;

export const LOGIN_FLAGS = {
  method: optional(
    "METHOD",
    "how the person signed in, such as password (default: passkey, or federation with --connector)",
    oneOf(METHODS),
  ),
  connector: defaulted("NAME", "the connector of a federated login", text, ""),
  issuer: defaulted("URL", "the issuer of a federated login", text, ""),
};

const FLAGS = {
  ...LOGIN_FLAGS,
  minRevision: defaulted("REVISION", "decide at this revision or a later one", integer(0), "0"),
  ...JSON_FLAG,
  ...CONNECTION_FLAGS,
  url: defaulted("URL", "the sidecar's --http-listen address", serverUrl, "http://127.0.0.1:7421"),
};

export function register(program: Command): void {
  const description = "ask a sidecar about an account with these verified addresses; exit 3 if it is refused";
  defineCommand(program, "evaluate <address...>", description, FLAGS, (flags, ...addresses) =>
    explainingErrors(flags.url, async () => {
      const login = { ...loginOf(flags, addresses), minRevision: BigInt(flags.minRevision) };
      const response = await connect(DecisionService, flags).evaluate(login);
      printMessage(EvaluateResponseSchema, response, explain(response));
      setExitCode(response);
    }),
  );
}

export function loginOf(
  { method, connector, issuer }: Values<typeof LOGIN_FLAGS>,
  addresses: string[],
): MessageInitShape<typeof EvaluateRequestSchema> {
  return {
    verifiedEmails: addresses,
    method: LoginMethod[method ?? (connector ? "FEDERATION" : "PASSKEY")],
    connector,
    issuer,
  };
}

export function setExitCode(response: EvaluateResponse | undefined): void {
  if (response?.decision !== Decision.ALLOW) process.exitCode = EXIT.no;
}

export function explain(response: EvaluateResponse): string[] {
  const { decision, reason, policies, reportOnlyReason } = response;
  const causes: Record<string, string> = {
    EmailDomainBlocked: "one of the account's addresses is at a domain that blocks every login",
    EmailDomainRequiresSso: `the account must sign in through the connector ${response.requiredConnector}${response.requiredIssuer && `, whose issuer is ${response.requiredIssuer}`}`,
    SsoAuthorityConflict:
      "the account's domains require different connectors, so no login can satisfy them all",
  };
  const allowed = policies.some(({ reportOnly }) => !reportOnly)
    ? "ALLOW: the login came through the required connector."
    : "ALLOW: no enforced policy restricts these addresses.";
  const rows = policies.map((policy) => [policy.domain, describePolicy(policy)]);
  return [
    decision === Decision.ALLOW
      ? allowed
      : `DENY (${reason}): ${causes[reason] ?? "see the policies below"}.`,
    ...(reportOnlyReason
      ? [`With report-only policies enforced, it would be refused with ${reportOnlyReason}.`]
      : []),
    ...(rows.length > 0 ? ["", ...table(["DOMAIN", "POLICY"], rows)] : []),
    "",
    `Decided at revision ${response.revision}${response.stale ? ", which is stale: the sidecar has not been confirmed current lately" : ""}.`,
  ];
}
