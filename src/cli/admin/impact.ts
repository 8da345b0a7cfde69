import { toJson } from "@bufbuild/protobuf";
import type { Command } from "commander";
import { LoginMethod, LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import type { GetImpactResponse, ImpactedPerson } from "../../gen/domaingate/v1/management_pb.js";
import {
  ExplainDecisionResponseSchema,
  GetImpactResponseSchema,
  ImpactedPersonSchema,
  InsightMode,
  type LoginCounts,
  PersonStatus,
} from "../../gen/domaingate/v1/management_pb.js";
import { toCsv } from "../../policy-file/to-csv.js";
import { usageError } from "../failure.js";
import { toggle } from "../flags.js";
import { aligned, count, isJsonWanted, note, printResult, table, write } from "../output.js";
import { adminCommand, allPages, formatTime, printMessage, requireFeature } from "./admin-command.js";
import { describePolicy } from "./changes.js";

const COUNT_COLUMNS = ["ALLOWED", "VIA CONNECTOR", "REFUSED", "WOULD BE REFUSED"];
const PEOPLE_COLUMNS = ["address", "status", "last_attempt", "method", "conflict", "last_via_connector"];
const STATUS_WORDS: Partial<Record<PersonStatus, string>> = {
  [PersonStatus.REFUSED]: "refused",
  [PersonStatus.WOULD_REFUSE]: "would be refused",
  [PersonStatus.RECOVERED]: "has since used the connector",
  [PersonStatus.VIA_CONNECTOR]: "uses a connector",
  [PersonStatus.UNTRIED]: "has not used this connector and issuer",
};

export function register(program: Command): void {
  const flags = { csv: toggle("print the people as CSV") };
  adminCommand(
    program,
    "impact <domain>",
    "show the logins that a domain's policy refused, or would have refused",
    flags,
    async (client, { csv }, domain) => {
      if (csv && isJsonWanted()) throw usageError("--csv", "give this or --json, not both");
      await requireFeature(client, "insight", "impact");
      const impact = await client.getImpact({ domain });
      const listed =
        csv || impact.people
          ? await allPages("people", (page) => client.listImpactedPeople({ ...page, domain }))
          : undefined;
      const people = listed?.people ?? [];
      if (csv) {
        note(...(impact.coverage?.gaps ?? []).map((gap) => `warning: ${gap}`));
        return write(toCsv([PEOPLE_COLUMNS, ...people.map(personRow)]));
      }
      const options = { alwaysEmitImplicit: true };
      const json = {
        ...(toJson(GetImpactResponseSchema, impact, options) as object),
        ...(listed && {
          impactedPeople: people.map((person) => toJson(ImpactedPersonSchema, person, options)),
        }),
      };
      printResult(json, [
        ...countLines(impact),
        ...peopleLines(impact, people),
        "",
        ...coverageLines(impact),
      ]);
    },
  );

  adminCommand(
    program,
    "explain <decision-id-or-address>",
    "show why a login was refused, or why a trial would have refused it",
    {},
    async (client, _flags, subject) => {
      const byAddress = subject.includes("@");
      if (byAddress) await requireFeature(client, "explain_email", "explaining an address");
      else await requireFeature(client, "insight", "explain");
      const response = await client.explainDecision(byAddress ? { email: subject } : { decisionId: subject });
      const causes = response.causes.flatMap(
        ({
          email,
          reason,
          policy,
          setBy,
          setTime,
          advice,
          changedSince,
          connectorTime,
          method,
          time,
          reportOnly,
        }) => [
          "",
          ...aligned([
            ["Address", email],
            ...(response.causes.length > 1 && time
              ? [["Login", `${LoginMethod[method]} at ${formatTime(time)}${reportOnly ? ", on trial" : ""}`]]
              : []),
            ["Reason", reason || "unknown"],
            [
              "Policy",
              policy
                ? `${policy.domain}: ${describePolicy(policy)}${changedSince ? " (it has changed since)" : ""}`
                : "unknown",
            ],
            [
              "Set",
              setBy ? `${formatTime(setTime)} by ${setBy}` : "the history does not say when or by whom",
            ],
            ...(connectorTime
              ? [["Since then", `signed in through the connector at ${formatTime(connectorTime)}`]]
              : []),
            ["What to do", advice],
          ]),
        ],
      );
      const onTrial = response.causes.every(({ reportOnly }) => reportOnly);
      printMessage(ExplainDecisionResponseSchema, response, [
        `A ${LoginMethod[response.method]} login ${onTrial ? "would have been" : "was"} refused at ${formatTime(response.time)}.`,
        ...causes,
      ]);
    },
  );
}

function countLines({ domain, total, days, methods }: GetImpactResponse): string[] {
  const heading = `${domain?.domain}: ${describePolicy(domain?.policy, domain?.enforceTime)}`;
  if (methods.length === 0)
    return [heading, "", "No login has been counted. That does not show that nobody would be affected."];
  const cells = (counts: LoginCounts | undefined): string[] =>
    [counts?.allowed, counts?.viaConnector, counts?.refused, counts?.wouldRefuse].map((number = 0n) =>
      number.toLocaleString("en"),
    );
  const dayRows = days.map(({ date, counts, incomplete }) => [
    incomplete ? `${date} (incomplete)` : date,
    ...cells(counts),
  ]);
  return [
    heading,
    "",
    ...table(["DAY (UTC)", ...COUNT_COLUMNS], [...dayRows, ["In all", ...cells(total)]]),
    "",
    ...table(
      ["METHOD", ...COUNT_COLUMNS],
      methods.map(({ method, counts }) => [LoginMethod[method], ...cells(counts)]),
    ),
    ...(total?.conflicts
      ? [
          "",
          `${count(Number(total.conflicts), "login")} came from accounts that also require another identity provider (SsoAuthorityConflict).`,
        ]
      : []),
  ];
}

function peopleLines({ mode, domain }: GetImpactResponse, people: ImpactedPerson[]): string[] {
  if (domain?.policy?.policy === LoginPolicy.ALLOW_ALL && people.length === 0)
    return ["", "To see whom a policy would refuse, set it with --report-only."];
  if (mode === InsightMode.COUNTS)
    return ["", "This platform counts logins, and does not record whose they are."];
  const header = PEOPLE_COLUMNS.map((name) => name.replaceAll("_", " ").toUpperCase());
  return people.length > 0 ? ["", ...table(header, people.map(personRow))] : [];
}

function personRow({
  email,
  status,
  attemptTime,
  attemptMethod,
  conflict,
  connectorTime,
}: ImpactedPerson): string[] {
  const method = attemptTime ? LoginMethod[attemptMethod] : "";
  return [
    email,
    STATUS_WORDS[status] ?? "",
    formatTime(attemptTime),
    method,
    conflict ? "yes" : "",
    formatTime(connectorTime),
  ];
}

function coverageLines({ coverage }: GetImpactResponse): string[] {
  const { since, sidecars = 0, sidecarsCounting, gaps = [] } = coverage ?? {};
  return [
    ...(since
      ? [
          `Counted since ${formatTime(since)}, at present by ${sidecarsCounting} of ${count(sidecars, "sidecar")}. Whoever has not signed in since is not here.`,
        ]
      : []),
    ...gaps.map((gap) => `Incomplete: ${gap}`),
  ];
}
