import type {
  ExplainDecisionResponse,
  ExplainDecisionResponse_Cause,
} from "../../../gen/domaingate/v1/management_pb.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { methodName, wireName } from "../view/login-words.js";
import { noticeView } from "../view/notice.js";
import { domainName, heading, named, time } from "../view/parts.js";
import { DENIAL_WORDS, policyPhrase } from "../view/policy-words.js";
import { param, type Visit } from "../visit.js";
import { loadActors } from "./actors.js";
import { loadConnectorNames } from "./organizations.js";

export async function explainPage({ query }: Visit, answer?: Content): Promise<Page> {
  const field = { name: "id", label: "Decision ID", value: query.get("id") };
  const lead = "Ask the person for the ID that came with the refusal. Refusals are kept for 7 days.";
  return {
    title: "Explain a refusal",
    section: "Explain",
    head: heading("Why was this login refused?", lead),
    body: html`<form class="row filters" action="/explain">${textField(field)}<button class="primary">Explain</button></form>
      ${answer}`,
  };
}

export async function explainDecision(visit: Visit): Promise<Page> {
  const decisionId = param(visit.query, "id").trim();
  if (!decisionId) return explainPage(visit);
  const decision = await visit.api.explainDecision({ decisionId });
  const causes = await Promise.all(decision.causes.map((cause) => causeView(visit, decision, cause)));
  return explainPage(visit, causes);
}

async function causeView(
  visit: Visit,
  decision: ExplainDecisionResponse,
  cause: ExplainDecisionResponse_Cause,
): Promise<Html> {
  const { organization, email, reason, setBy, setTime, advice, changedSince } = cause;
  if (!cause.policy)
    return noticeView({ tone: "warn", title: html`${named(email)} was refused`, text: advice });
  const policy = policyFromMessage(cause.policy);
  const connectors = await loadConnectorNames(visit, organization);
  const actorView = await loadActors(visit, organization);
  const href = domainLink({ domain: policy.domain, organization }, "/policy");
  const changed = {
    tone: "warn",
    title: "The policy has changed since",
    text: "What follows was true at the time. Another try may end differently.",
  } as const;
  return html`<section class="card stack">
    <div><h2>${named(email)} was refused</h2><p class="muted">${DENIAL_WORDS[reason]}</p></div>
    ${changedSince && noticeView(changed)}
    ${noticeView({ tone: "info", title: "What to do", text: advice })}
    <dl class="facts roomy">
      <dt>Login</dt><dd>${methodName(decision.method)}, on ${time(decision.time)}</dd>
      <dt>Policy</dt><dd><a href="${href}">${domainName(policy.domain)}</a>: ${policyPhrase(policy, connectors)}</dd>
      <dt>Set by</dt><dd>${setBy ? actorView(setBy) : "The history does not go back that far"}</dd>
      ${setTime && html`<dt>Set on</dt><dd>${time(setTime)}</dd>`}
    </dl>
    <div>${wireName("Reason code", reason)}${wireName("Revision", decision.revision)}</div>
  </section>`;
}
