import { type Organization, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink, link } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { named } from "../view/parts.js";
import { present, type Visit } from "../visit.js";
import { domainFrame, loadClaim, verifyFirst } from "./domain-frame.js";
import { exemptionsView } from "./exempt-subdomains.js";
import { loadConnectorNames, roleName } from "./organizations.js";
import { policyForm } from "./policy-form.js";
import { rolloutView } from "./rollout.js";
import { scheduleBanner } from "./schedule.js";
import { ssoSteps } from "./sso-steps.js";
import { unblockForm } from "./unblock.js";

export async function policyPage(visit: Visit): Promise<Page> {
  const claim = await loadClaim(visit);
  const { domain, organization } = claim;
  if (!domain.policy) return domainFrame(claim, "Login policy", verifyFirst(domain));
  const connectors = await loadConnectorNames(visit, organization.name);
  const { rollout } = await visit.api.getRollout({ revision: domain.revision });
  const transfer = html`<a class="button" href="${domainLink(domain, "/transfer")}">Transfer to another organization</a>`;
  const readOnly = whyReadOnly(visit, organization);
  return domainFrame(claim, "Login policy", [
    readOnly && noticeView({ tone: "info", title: "This policy is read-only for you", text: readOnly }),
    scheduleBanner(visit, domain, !readOnly),
    await ssoSteps(visit, domain, "the form below"),
    html`<div class="columns">
      ${policyForm(visit, domain, connectors, !readOnly)}
      <div class="stack">
        ${rolloutView("Latest change", present(rollout), domain.policy.reportOnly)}
        ${exemptionsView(claim.exemptions, connectors)}
        ${visit.me.staff && [unblockForm(visit, domain), transfer]}
        <section class="card aside">
          <h2>Good to know</h2>
          <p><strong>Sessions may last.</strong> A policy is checked at the next login, so people who are signed in may stay so until their session ends.</p>
          <p><strong>It follows the account.</strong> One verified address here is enough, whichever address is typed.</p>
          <p><strong>It can be undone.</strong> No account is altered, so allowing all logins restores everything.</p>
        </section>
      </div>
    </div>`,
  ]);
}

function whyReadOnly({ me }: Visit, { name, displayName, callerRole, ownerCount }: Organization): Content {
  if (me.staff) return "Only the organization's sole owner sets a policy. Staff can un-block a domain.";
  if (callerRole !== Role.OWNER)
    return html`Only the sole owner of ${named(displayName)} can change it, and your role is ${roleName(callerRole)}.`;
  return (
    ownerCount !== 1 &&
    html`${named(displayName)} has ${ownerCount} owners, and only a sole owner can change a policy. All but one must
      step down under <a href="${link("/members", { organization: name })}">Members</a>, or staff can remove them.`
  );
}
