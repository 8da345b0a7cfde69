import { LoginPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { postForm, textField } from "../view/forms.js";
import { type Content, html } from "../view/html.js";
import { domainLink } from "../view/links.js";
import { param, present, type Redirect, type Visit } from "../visit.js";

export function unblockForm(visit: Visit, domain: Domain): Content {
  const fields = html`<div>
      <h2>Un-block this domain</h2>
      <p class="hint">Returns it to allowing all logins. Its members see your reason in the history.</p>
    </div>
    ${textField({ name: "reason", label: "Reason", value: visit.form.get("reason") })}
    <button class="danger">Un-block</button>`;
  return (
    domain.policy?.policy !== LoginPolicy.ALLOW_ALL &&
    postForm(visit, domainLink(domain, "/unblock"), fields, "card stack")
  );
}

export async function unblock({ api, domain, form }: Visit): Promise<Redirect> {
  const { change, changed } = await api.unblockDomain({ domain, reason: param(form, "reason") });
  const { organization, after } = present(change);
  return {
    to: domainLink({ domain: present(after).domain, organization }, "/policy"),
    notices: [
      { tone: "good", title: changed ? "The domain is un-blocked" : "It allowed all logins already" },
    ],
  };
}
