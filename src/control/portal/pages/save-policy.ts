import { invalid, Refusal } from "../../../base/refusal.js";
import { policyToMessage } from "../../../policy/policy-message.js";
import { hidden } from "../view/forms.js";
import { html } from "../view/html.js";
import { domainLink } from "../view/links.js";
import { noticeView, warningNotices } from "../view/notice.js";
import { policyPhrase } from "../view/policy-words.js";
import { param, type Reply, type Visit } from "../visit.js";
import { confirmPage, isConfirmed } from "./confirm.js";
import { loadClaim } from "./domain-frame.js";
import { loadConnectorNames } from "./organizations.js";
import { postedPolicy } from "./policy-form.js";
import { parseRevision } from "./rollout.js";

export async function savePolicy(visit: Visit): Promise<Reply> {
  const { api, form } = visit;
  const { domain } = await loadClaim(visit);
  const policy = postedPolicy(form, domain.domain);
  if (!policy) throw invalid("no policy was chosen");
  const request = {
    policy: policyToMessage(policy),
    reason: param(form, "reason"),
    expectedRevision: parseRevision(param(form, "revision")),
    requestId: param(form, "request_id"),
    acknowledgeLockout: isConfirmed(visit, domain),
  };
  const action = domainLink(domain, "/policy");

  // The dry run ignores the revision, or the second half of a double click would look like a conflict.
  const preview = await api.setPolicy({ ...request, dryRun: true, expectedRevision: 0n });
  const lockouts = preview.warnings.filter(({ code }) => code === "LOCKOUT");
  if (lockouts.length > 0 && !request.acknowledgeLockout) {
    const { csrf: _csrf, confirm: _confirm, ...fields } = Object.fromEntries(form);
    const connectors = await loadConnectorNames(visit, domain.organization);
    const content = [
      hidden(fields),
      html`<p>New policy: <strong>${policyPhrase(policy, connectors)}</strong></p>`,
      warningNotices(lockouts).map(noticeView),
    ];
    return confirmPage(visit, domain, {
      title: "You could lock yourself out",
      action,
      button: "Save anyway",
      content,
    });
  }

  const { changed, warnings, replayed, domainRevision } = await api.setPolicy(request);
  if (replayed && domainRevision !== (await loadClaim(visit)).domain.revision) {
    throw new Refusal(
      "REVISION_CONFLICT",
      "this form was sent before, and the policy has changed since; choose again",
    );
  }
  return {
    to: action,
    notices: [
      changed
        ? { tone: "good", title: "Policy saved" }
        : { tone: "info", title: "The policy was already so" },
      ...warningNotices(warnings.filter(({ code }) => code !== "LOCKOUT")),
    ],
  };
}
