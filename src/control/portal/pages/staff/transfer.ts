import { policyFromMessage, policyToMessage } from "../../../../policy/policy-message.js";
import { postForm, textField } from "../../view/forms.js";
import { html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { domainLink } from "../../view/links.js";
import { noticeView, warningNotices } from "../../view/notice.js";
import { domainName, heading, named, time } from "../../view/parts.js";
import { policyPhrase } from "../../view/policy-words.js";
import { param, present, type Reply, type Visit } from "../../visit.js";
import { confirmPage, hasTyped, repeated } from "../confirm.js";
import { loadClaim } from "../domain-frame.js";
import { loadConnectorNames } from "../organizations.js";
import { requireStaff } from "./frame.js";

export async function transferPage(visit: Visit): Promise<Page> {
  requireStaff(visit);
  const { form } = visit;
  const { domain, organization } = await loadClaim(visit);
  const hint = "The policy requires single sign-on, and the present connector stays with the present holder.";
  const fields = html`${textField({ name: "to", label: "ID of the new organization", value: form.get("to") })}
    ${domain.policy?.connector && textField({ name: "connector", label: "ID of its connector", value: form.get("connector"), hint })}
    ${textField({ name: "reason", label: "Reason", value: form.get("reason") })}
    <div class="row"><button class="primary">Continue</button><a class="button" href="${domainLink(domain, "/policy")}">Cancel</a></div>`;
  return {
    title: "Transfer a domain",
    section: "Domains",
    narrow: true,
    head: heading(
      html`Transfer ${domainName(domain.domain)}`,
      html`${named(organization.displayName)} holds it now.`,
    ),
    body: postForm(visit, domainLink(domain, "/transfer"), fields, "card stack"),
  };
}

export async function transfer(visit: Visit): Promise<Reply> {
  const { api, form } = visit;
  const { domain } = await loadClaim(visit);
  const [organization, connector] = [param(form, "to").trim(), param(form, "connector").trim()];
  const policy = connector ? policyToMessage({ ...policyFromMessage(domain.policy), connector }) : undefined;
  const dryRun = !hasTyped(visit, domain.domain);
  const request = { domain: domain.domain, organization, policy, reason: param(form, "reason"), dryRun };
  const { change, warnings } = await api.transferDomain(request);
  if (!dryRun) {
    const to = domainLink({ domain: domain.domain, organization }, "/policy");
    return { to, notices: [{ tone: "good", title: "Domain transferred" }, ...warningNotices(warnings)] };
  }
  const { after, beforeEnforceTime, afterEnforceTime } = present(change);
  const { displayName } = present((await api.getOrganization({ name: organization })).organization);
  return confirmPage(visit, {
    title: "Transfer this domain?",
    section: "Domains",
    action: domainLink(domain, "/transfer"),
    back: domainLink(domain, "/policy"),
    button: "Transfer",
    typed: domain.domain,
    content: html`${repeated(visit)}
      <dl class="facts">
        <dt>New holder</dt><dd>${named(displayName)}</dd>
        <dt>Policy</dt><dd>${policyPhrase(policyFromMessage(after), await loadConnectorNames(visit, organization))}</dd>
        ${beforeEnforceTime && html`<dt>Schedule</dt><dd>${time(afterEnforceTime) ?? "Cancelled"}</dd>`}
      </dl>
      <p>The present holder loses it at once, and its login figures are erased.</p>
      ${warningNotices(warnings).map(noticeView)}`,
  });
}
