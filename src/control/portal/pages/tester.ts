import { invalid } from "../../../base/refusal.js";
import { Decision, type EvaluateResponse, LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { type Choice, linesField, linesOf, postForm, selectField, textField } from "../view/forms.js";
import { type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink, link } from "../view/links.js";
import { METHOD_WORDS, wireName } from "../view/login-words.js";
import { noticeView } from "../view/notice.js";
import { domainName, heading, named } from "../view/parts.js";
import { type ConnectorNames, DENIAL_WORDS, policyPhrase } from "../view/policy-words.js";
import { param, present, type Visit } from "../visit.js";
import {
  loadConnectorNames,
  loadOrganizations,
  noOrganizationPage,
  organizationSwitch,
} from "./organizations.js";

const SSO_PREFIX = "sso:";
const METHODS = [...METHOD_WORDS].filter(([method]) => method !== LoginMethod.FEDERATION);

export async function testerPage(visit: Visit, result?: EvaluateResponse): Promise<Page> {
  const organizations = await loadOrganizations(visit);
  if (!organizations.current) return noOrganizationPage(visit, "Tester");
  const organization = organizations.current.name;
  const connectors = await loadConnectorNames(visit, organization);
  const choices = [
    ...METHODS.map(([method, label]): Choice => [LoginMethod[method], label]),
    ...[...connectors].map(([name, label]): Choice => [SSO_PREFIX + name, `Single sign-on through ${label}`]),
  ];
  const fields = [
    linesField({
      name: "addresses",
      label: "The account's verified addresses",
      value: visit.form.get("addresses"),
      placeholder: "someone@acme.example",
      hint: visit.me.staff
        ? "One on each line."
        : "One on each line, at your organizations' verified domains.",
    }),
    selectField(
      { name: "method", label: "Signs in with", value: visit.form.get("method"), optional: true },
      choices,
    ),
    connectors.size > 0 &&
      textField({
        name: "issuer",
        label: "Issuer (optional)",
        value: visit.form.get("issuer"),
        placeholder: "https://",
        hint: "For single sign-on: the provider that vouches for the login. Any but the connector's own is refused.",
        optional: true,
      }),
    html`<div class="row"><button class="primary">Test this login</button></div>`,
  ];
  const lead = "Try a made-up login against the saved policies. Nobody is signed in, and nothing changes.";
  return {
    title: "Tester",
    section: "Tester",
    organization,
    head: heading("Would this login be allowed?", lead, organizationSwitch("/tester", organizations)),
    body: html`${result && resultView(result, connectors)}
      ${postForm(visit, link("/tester", { organization }), fields, "card stack")}`,
  };
}

export async function testLogin(visit: Visit): Promise<Page> {
  const verifiedEmails = linesOf(param(visit.form, "addresses"));
  if (verifiedEmails.length === 0) throw invalid("no address was entered");
  const chosen = param(visit.form, "method");
  const how = chosen.startsWith(SSO_PREFIX)
    ? {
        method: LoginMethod.FEDERATION,
        connector: chosen.slice(SSO_PREFIX.length),
        issuer: param(visit.form, "issuer").trim(),
      }
    : { method: METHODS.find(([method]) => LoginMethod[method] === chosen)?.[0] };
  const { result } = await visit.api.testLogin({ login: { verifiedEmails, ...how } });
  return testerPage(visit, present(result));
}

function resultView(result: EvaluateResponse, connectors: ConnectorNames): Html {
  const { decision, reason, requiredConnector, reportOnlyReason, policies } = result;
  const allowed = decision === Decision.ALLOW;
  const text = [
    allowed
      ? "No enforced policy stands in the way. The application's own rules still apply."
      : DENIAL_WORDS[reason],
    requiredConnector &&
      html` It must come through ${named(connectors.get(requiredConnector) ?? requiredConnector)}.`,
    reportOnlyReason &&
      ` With report-only policies enforced, it would be refused. ${DENIAL_WORDS[reportOnlyReason]}`,
    policies.map(
      (policy) => html`<span class="line">
        <a href="${domainLink({ domain: policy.domain, organization: "" }, "/policy")}">${domainName(policy.domain)}</a>:
        ${policyPhrase(policyFromMessage(policy), connectors)}</span>`,
    ),
    (reason || reportOnlyReason) && wireName("Reason code", reason || reportOnlyReason),
  ];
  if (!allowed) return noticeView({ tone: "bad", title: "Refused", text });
  return noticeView({ tone: reportOnlyReason ? "warn" : "good", title: "Allowed", text });
}
