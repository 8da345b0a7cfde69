import { LoginPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import type { Connector, Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, html } from "../view/html.js";
import { domainLink, link } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { named, time } from "../view/parts.js";
import { present, type Visit } from "../visit.js";
import { nextStep, otherIssuerNotice } from "./connector-standing.js";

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
    loginStep(connector),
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

function loginStep(connector: Connector | undefined): Step {
  const label = "Login seen";
  if (connector && !connector.logins) return { label, done: false, standing: "Logins are not counted here" };
  const last = connector?.logins?.lastTime;
  return {
    label,
    done: last !== undefined,
    standing: time(last) ?? "None yet",
    next:
      connector &&
      html`${connector.logins?.otherIssuer ? "Next, correct the issuer, and sign in again." : nextStep(connector)} The login shows here within 15 seconds.`,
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
    next: html`Next, <a href="${domainLink(domain, "/impact")}">see whom it would refuse</a>. When you are ready,
      enforce it in ${form}.`,
  };
}
