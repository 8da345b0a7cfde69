import type {
  ExplainDecisionResponse,
  ExplainDecisionResponse_Cause,
} from "../../../gen/domaingate/v1/management_pb.js";
import { checkText } from "../../../policy/name.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { postForm, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink, link } from "../view/links.js";
import { methodName, wireName } from "../view/login-words.js";
import { noticeView } from "../view/notice.js";
import { domainName, heading, named, time } from "../view/parts.js";
import { DENIAL_WORDS, policyPhrase } from "../view/policy-words.js";
import { param, type Reply, type Visit } from "../visit.js";
import { loadActors } from "./actors.js";
import { loadConnectorNames } from "./organizations.js";

export async function explainPage(visit: Visit, answer?: Content): Promise<Page> {
  const field = {
    name: "id",
    label: "Decision ID or address",
    value: visit.form.get("id") ?? visit.query.get("id"),
  };
  const lead =
    "Enter the ID that came with the refusal, or the person's address. It also works for a policy on trial.";
  return {
    title: "Explain a refusal",
    section: "Explain",
    head: heading("Why was this login refused?", lead),
    body: [
      postForm(
        visit,
        "/explain",
        html`${textField(field)}<button class="primary">Explain</button>`,
        "row filters",
      ),
      answer,
    ],
  };
}

export function explainDecision(visit: Visit): Promise<Page> {
  const decisionId = param(visit.query, "id").trim();
  return decisionId ? explained(visit, { decisionId }) : explainPage(visit);
}

/** A decision gets a page that can be passed on. An address stays out of URLs. */
export async function explainTyped(visit: Visit): Promise<Reply> {
  const id = param(visit.form, "id").trim();
  return id.includes("@")
    ? explained(visit, { email: id })
    : { to: link("/explain", { id: checkText("decision_id", id) }) };
}

async function explained(visit: Visit, request: { decisionId?: string; email?: string }): Promise<Page> {
  const decision = await visit.api.explainDecision(request);
  const causes = await Promise.all(decision.causes.map((cause) => causeView(visit, decision, cause)));
  return explainPage(visit, causes);
}

async function causeView(
  visit: Visit,
  decision: ExplainDecisionResponse,
  cause: ExplainDecisionResponse_Cause,
): Promise<Html> {
  const { organization, email, reason, setBy, setTime, advice, changedSince, reportOnly, connectorTime } =
    cause;
  const title = html`${named(email)} ${reportOnly ? "would have been" : "was"} refused`;
  if (!cause.policy) return noticeView({ tone: "warn", title, text: advice });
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
    <div><h2>${title}</h2><p class="muted">${DENIAL_WORDS[reason]}</p></div>
    ${changedSince && noticeView(changed)}
    ${noticeView({ tone: "info", title: "What to do", text: advice })}
    <dl class="facts roomy">
      <dt>Login</dt><dd>${methodName(cause.method)}, on ${time(cause.time)}</dd>
      ${connectorTime && html`<dt>Since then</dt><dd>Signed in through the connector on ${time(connectorTime)}</dd>`}
      <dt>Policy</dt><dd><a href="${href}">${domainName(policy.domain)}</a>: ${policyPhrase(policy, connectors)}</dd>
      <dt>Set by</dt><dd>${setBy ? actorView(setBy) : "The history does not go back that far"}</dd>
      ${setTime && html`<dt>Set on</dt><dd>${time(setTime)}</dd>`}
    </dl>
    <div>${wireName("Reason code", reason)}${cause === decision.causes[0] && wireName("Revision", decision.revision)}</div>
  </section>`;
}
