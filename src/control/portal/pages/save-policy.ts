import type { Timestamp } from "@bufbuild/protobuf/wkt";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { Domain, Warning } from "../../../gen/domaingate/v1/management_pb.js";
import { isEnforced, type Policy, restricts } from "../../../policy/policy.js";
import { policyFromMessage, policyToMessage } from "../../../policy/policy-message.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { noticeView, warningNotices } from "../view/notice.js";
import { domainName, time } from "../view/parts.js";
import { policyPhrase } from "../view/policy-words.js";
import { param, type Reply, type Visit } from "../visit.js";
import { confirmPage, hasTyped, isConfirmed, repeated } from "./confirm.js";
import { loadClaim } from "./domain-frame.js";
import { forecast } from "./impact/forecast.js";
import { loadConnectorNames } from "./organizations.js";
import { postedPolicy } from "./policy-form.js";
import { parseRevision } from "./rollout.js";
import { postedTiming } from "./schedule.js";

interface Proposal {
  policy: Policy;
  enforceTime?: Timestamp;
  /** It refuses logins, now or from that time. */
  enforcing: boolean;
  warnings: Warning[];
}

export async function savePolicy(visit: Visit): Promise<Reply> {
  const { api, form } = visit;
  const { domain } = await loadClaim(visit);
  const chosen = postedPolicy(form, domain.domain);
  if (!chosen) throw invalid("no policy was chosen");
  const { reportOnly = false, enforceTime } = restricts(chosen) ? postedTiming(form) : {};
  const policy = { ...chosen, reportOnly };
  const enforcing = isEnforced(policy) || enforceTime !== undefined;
  const request = {
    policy: policyToMessage(policy),
    enforceTime,
    reason: param(form, "reason"),
    expectedRevision: parseRevision(param(form, "revision")),
    requestId: param(form, "request_id"),
    acknowledgeLockout: hasTyped(visit, domain.domain),
  };

  const mustAsk = enforcing && !isConfirmed(visit);
  // A form that can save skips the revision here, or the second half of a double click would look like a conflict.
  const expectedRevision = mustAsk ? request.expectedRevision : 0n;
  const preview = await api.setPolicy({ ...request, dryRun: true, expectedRevision });
  const lifts = !isConfirmed(visit) && preview.warnings.some(({ code }) => code === "LOOSENS");
  if (
    (mustAsk && preview.changed) ||
    lifts ||
    (preview.warnings.some(isLockout) && !request.acknowledgeLockout)
  )
    return askFirst(visit, domain, { policy, enforceTime, enforcing, warnings: preview.warnings });

  const { changed, warnings, replayed, domainRevision } = await api.setPolicy(request);
  if (replayed && domainRevision !== (await loadClaim(visit)).domain.revision) {
    throw new Refusal(
      "REVISION_CONFLICT",
      "this form was sent before, and the policy has changed since; choose again",
    );
  }
  const text = domain.enforceTime && !enforceTime && "The schedule is cancelled.";
  return {
    to: domainLink(domain, "/policy"),
    notices: [
      changed
        ? { tone: "good", title: "Policy saved", text }
        : { tone: "info", title: "The policy was already so" },
      // The page says for itself when logins name another issuer.
      ...warningNotices(warnings.filter((warning) => !isLockout(warning) && warning.code !== "OTHER_ISSUER")),
    ],
  };
}

async function askFirst(visit: Visit, domain: Domain, proposal: Proposal): Promise<Page> {
  const { policy, enforceTime, enforcing, warnings } = proposal;
  const { organization } = domain;
  const connectors = await loadConnectorNames(visit, organization);
  const lockout = warnings.some(isLockout);
  const { connector } = policy.connector ? await visit.api.getConnector({ name: policy.connector }) : {};
  const findings = enforcing
    ? forecast(await visit.api.getImpact({ domain: domain.domain }), policy, connector)
    : [];
  const zone = param(visit.form, "zone");
  const from = `${param(visit.form, "enforce_at").replace("T", " ")} in ${zone}`;
  const content = [
    repeated(visit),
    html`<dl class="facts">
      <dt>Domain</dt><dd>${domainName(domain.domain)}</dd>
      <dt>New policy</dt><dd><strong>${policyPhrase({ ...policy, reportOnly: !enforcing }, connectors)}</strong></dd>
      <dt>From</dt><dd>${enforceTime ? html`${from}<span class="sub">That is ${time(enforceTime)}.</span>` : "Now"}</dd>
    </dl>`,
    html`<div class="stack tight">${[...findings, ...warningNotices(warnings)].map(noticeView)}</div>`,
  ];
  const saved = policyFromMessage(domain.policy);
  const tryFirst =
    enforcing && !restricts(saved) && html`<button name="trial" formnovalidate>Try it first</button>`;
  const [title, button] = enforceTime
    ? ["Schedule this policy?", "Schedule it"]
    : enforcing
      ? ["Enforce this policy?", "Enforce it"]
      : ["Stop enforcing the current policy?", "Start the trial"];
  return confirmPage(visit, {
    ...(lockout
      ? { title: "You could lock yourself out", button: "Save anyway", typed: domain.domain }
      : { title, button }),
    section: "Domains",
    organization,
    action: domainLink(domain, "/policy"),
    back: domainLink(domain, "/policy"),
    alternative: tryFirst,
    content,
  });
}

function isLockout({ code }: Warning): boolean {
  return code === "LOCKOUT";
}
