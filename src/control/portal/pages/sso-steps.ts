import { LoginPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import type { Connector, Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, html } from "../view/html.js";
import { domainLink, link } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { domainName, named, time } from "../view/parts.js";
import { present, type Visit } from "../visit.js";
import { MAY_HAVE_FAILED, nextStep, otherIssuerNotice, SIGN_IN_FIRST } from "./connector-standing.js";

interface Step {
  label: string;
  done: boolean;
  standing: Content;
  /** What to do about it. Absent where nothing can be done, or nothing more is needed. */
  next?: Content;
}

/**
 * The way to forced single sign-on, and how far a domain has come. A domain that blocks logins is not on it.
 * `form` says where the policy's form is, from this page.
 */
export async function ssoSteps(visit: Visit, domain: Domain, form: Content): Promise<Content> {
  if (domain.policy?.policy === LoginPolicy.BLOCK_ALL) return undefined;
  const { api } = visit;
  const name = domain.policy?.connector;
  const candidates = name
    ? [present((await api.getConnector({ name })).connector)]
    : (await api.listConnectors({ organization: domain.organization, pageSize: 2 })).connectors;
  const connector = candidates.length === 1 ? candidates[0] : undefined;
  const steps = [
    proofStep(domain),
    connectorStep(domain, candidates, form),
    await loginStep(visit, domain, connector),
    await trialStep(visit, domain),
    enforcementStep(domain, form),
  ];
  const current = steps.find(({ done, next }) => !done && next);
  const items = steps.map(
    (step) => html`<li class="${step.done && "done"}" ${step === current && html`aria-current="step"`}>
      <strong>${step.label}</strong><span class="unseen">${step.done ? ", done:" : ", not done:"}</span>
      <span class="sub">${step.standing}</span>
    </li>`,
  );
  return html`<section class="card stack tight">
    <h2>Steps to require single sign-on</h2>
    <ol class="steps">${items}</ol>
    ${current && html`<p>${current.next}</p>`}
    ${name && connector && noticeView(otherIssuerNotice(connector))}
  </section>`;
}

function proofStep({ policy, verifyTime }: Domain): Step {
  return {
    label: "Domain proved",
    done: policy !== undefined,
    standing: time(verifyTime) ?? "Waiting for DNS",
    next: "Next, publish the DNS record below.",
  };
}

function connectorStep(domain: Domain, [first]: Connector[], form: Content): Step {
  const done = Boolean(domain.policy?.connector);
  const { organization } = domain;
  return {
    label: "Connector chosen",
    done,
    standing: done && first ? named(first.displayName) : "Not yet",
    next: first
      ? html`Next, choose “Single sign-on only” and your connector in ${form}.
          It starts as a trial, which refuses nobody.`
      : html`Next, <a href="${link("/connectors", { organization })}">connect your identity provider</a>.`,
  };
}

/** It rests on the same figures as the confirmation of a policy, so a login at another domain does not count. */
async function loginStep({ api }: Visit, { domain, policy }: Domain, connector?: Connector): Promise<Step> {
  const label = "Login seen";
  if (connector && !connector.logins) return { label, done: false, standing: "Logins are not counted here" };
  if (!connector) return { label, done: false, standing: "None yet" };
  if (policy && (await api.getImpact({ domain })).connectorsUsed.includes(connector.name))
    return { label, done: true, standing: "Allowed at this domain" };
  const lastTime = connector.logins?.lastTime;
  let next = nextStep(connector);
  if (otherIssuerNotice(connector)?.tone === "warn")
    next = html`Next, correct the issuer, and sign in again.`;
  else if (lastTime)
    next = html`The connector's logins were too long ago, before this policy, or at other domains. Next, sign in
      through it with an address at ${domainName(domain)}, and check that your provider sends that address.`;
  return {
    label,
    done: false,
    standing: lastTime ? "None under this policy" : "None yet",
    next: html`${next} The login shows here within 15 seconds.`,
  };
}

async function trialStep({ api }: Visit, { domain, policy }: Domain): Promise<Step> {
  const label = "Trial";
  if (!policy?.connector) return { label, done: false, standing: "Not started" };
  if (policy.reportOnly) return { label, done: true, standing: "Running" };
  const { entries } = await api.listDomainHistory({ domain });
  const done = entries.some(
    ({ change }) => change?.after?.reportOnly && change.after.connector === policy.connector,
  );
  return { label, done, standing: done ? "Finished" : "None on record" };
}

function enforcementStep(domain: Domain, form: Content): Step {
  const { policy, enforceTime } = domain;
  const label = "Enforced";
  if (enforceTime) return { label, done: false, standing: html`From ${time(enforceTime)}` };
  const done = Boolean(policy?.connector && !policy.reportOnly);
  return {
    label,
    done,
    standing: done ? "Saved as enforced" : "Not yet",
    next: html`Next, <a href="${domainLink(domain, "/impact")}">see whom it would refuse</a>. ${MAY_HAVE_FAILED}
      ${SIGN_IN_FIRST} Then enforce it in ${form}.`,
  };
}
