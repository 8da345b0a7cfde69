import { LoginPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import { type Domain, Role, type TxtRecord } from "../../../gen/domaingate/v1/management_pb.js";
import { relativeRecordName } from "../../../policy/record-name.js";
import { hidden, postForm } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { noticeView, warningNotices } from "../view/notice.js";
import { domainName, time } from "../view/parts.js";
import { param, present, type Redirect, type Visit } from "../visit.js";
import { domainFrame, loadClaim } from "./domain-frame.js";
import { offers } from "./organizations.js";
import { ssoSteps } from "./sso-steps.js";

export async function verificationPage(visit: Visit): Promise<Page> {
  const claim = await loadClaim(visit);
  const { domain, restrictingParent } = claim;
  const wouldLeave = domain.policy ? "" : restrictingParent;
  const mayAct = offers(visit, claim.organization, Role.OWNER);
  const frozen = !visit.me.staff && claim.organization.ownerCount > 1;
  const takesSoleOwner =
    domain.policy && (domain.policy.policy !== LoginPolicy.ALLOW_ALL || restrictingParent);
  const mayRelease = mayAct && !(frozen && takesSoleOwner);
  const [title, text] = wouldLeave
    ? [
        "Verify it only to give it a policy of its own",
        "To do so, add this record at your DNS provider, then verify.",
      ]
    : standing(domain);
  const verifyButton = mayAct
    ? postForm(
        visit,
        domainLink(domain, "/verify"),
        wouldLeave
          ? html`<button class="caution">Verify, and leave the parent's policy</button>`
          : html`<button class="primary">Verify</button>${lookAgain(domain)}`,
        "row",
      )
    : html`<p class="muted">An owner of the organization can verify it.</p>`;
  const [releaseLabel, releaseText] = domain.policy
    ? [
        "Release this domain",
        "If you release it, its login policy ends, and another organization can claim it.",
      ]
    : [
        "Withdraw this claim",
        "If you withdraw it, the record above stops counting. You can claim the domain again later.",
      ];
  return domainFrame(claim, "Verification", [
    wouldLeave
      ? parentNotice(wouldLeave)
      : await ssoSteps(
          visit,
          domain,
          html`the <a href="${domainLink(domain, "/policy")}">domain's policy</a>`,
        ),
    html`<section class="card stack">
      <div><h2>${title}</h2><p class="muted">${text}</p></div>
      ${domain.challenge && recordView(domain.challenge)}
      ${(!domain.policy || domain.proofLostTime !== undefined) && verifyButton}
    </section>`,
    mayRelease &&
      postForm(
        visit,
        domainLink(domain, "/release"),
        html`<div><h2>No longer need this domain?</h2><p class="muted">${releaseText}</p></div>
          <button class="caution">${releaseLabel}</button>`,
        "card row apart",
      ),
  ]);
}

export async function verify({ api, query, domain: name }: Visit): Promise<Redirect> {
  const { domain, warnings } = await api.verifyDomain({
    domain: name,
    organization: param(query, "organization"),
  });
  const text = "Leave the TXT record in place. The domain's login policy is below.";
  return {
    to: domainLink(present(domain), "/policy"),
    notices: [{ tone: "good", title: "The domain is verified", text }, ...warningNotices(warnings)],
  };
}

function parentNotice(parent: string): Html {
  return noticeView({
    tone: "warn",
    title: html`The policy of ${domainName(parent)} covers this domain already`,
    text: `Verifying takes the domain out of that policy, and allows all logins there until you set another. So it is
      not verified automatically, even if the record is in DNS. To keep it covered, withdraw this claim.`,
  });
}

/** Claiming a domain again keeps its record, and restarts the looking. */
function lookAgain({ domain, organization, policy, autoVerifyEndTime }: Domain): Content {
  if (policy || autoVerifyEndTime) return undefined;
  return html`${hidden({ domain, organization })}<button formaction="/claim">Keep looking</button>`;
}

function standing({
  policy,
  proofLostTime,
  verifiedByStaff,
  verifyTime,
  autoVerifyEndTime,
}: Domain): [string, Content] {
  if (!policy) {
    return [
      "Prove that you control this domain",
      autoVerifyEndTime
        ? html`Add this record at your DNS provider. It is looked for automatically until ${time(autoVerifyEndTime)},
            so you can leave this page. Verify looks for it right now.`
        : `Add this record at your DNS provider if it is not there yet, then verify. It is not being looked for
            automatically. That ends after 72 hours, or when the record is found but an owner must decide.`,
    ];
  }
  if (proofLostTime) {
    return [
      "The DNS record is gone",
      html`It was first missed on ${time(proofLostTime)}. The policy stays in force. Publish it again, then verify.`,
    ];
  }
  return verifiedByStaff
    ? ["Verified by staff", html`Staff vouched for this domain on ${time(verifyTime)}, without asking DNS.`]
    : ["Verified through DNS", html`The record was found on ${time(verifyTime)}. Leave it in place.`];
}

function recordView({ name, value }: TxtRecord): Html {
  const copyable = (what: string, text: string): Html =>
    html`<dd><code id="record-${what}">${text}</code>
      <button type="button" data-copy="record-${what}" aria-live="polite" hidden>Copy ${what}</button></dd>`;
  const relative = relativeRecordName(name);
  return html`<dl class="record">
    <div><dt>Type</dt><dd><code>TXT</code></dd></div>
    <div><dt>Name</dt>${copyable("name", name)}</div>
    <div><dt>Host</dt>${copyable("host", relative.name)}</div>
    <div><dt>Value</dt>${copyable("value", value)}</div>
  </dl>
  <p class="muted">The host is the name within the zone <code>${relative.zone}</code>. Enter it if your DNS provider
    adds the zone itself, as most do. Enter the value without quotes or spaces.</p>`;
}
