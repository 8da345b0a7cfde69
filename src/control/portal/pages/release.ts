import { Refusal } from "../../../base/refusal.js";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, textField } from "../view/forms.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { domainName } from "../view/parts.js";
import { param, type Reply, type Visit } from "../visit.js";
import { confirmPage, hasTyped } from "./confirm.js";
import { loadClaim } from "./domain-frame.js";

export async function release(visit: Visit): Promise<Reply> {
  const { domain } = await loadClaim(visit);
  const warned = visit.form.has("warned");
  if (domain.policy && !hasTyped(visit, domain.domain)) return releasePage(visit, domain, warned);
  try {
    await visit.api.releaseDomain({
      domain: domain.domain,
      organization: domain.organization,
      reason: param(visit.form, "reason"),
      acknowledgeLockout: warned,
    });
  } catch (error) {
    if (error instanceof Refusal && error.reason === "LOCKOUT_NOT_ACKNOWLEDGED")
      return releasePage(visit, domain, true);
    throw error;
  }
  return { to: "/", notices: [{ tone: "good", title: html`Released ${domainName(domain.domain)}` }] };
}

function releasePage(visit: Visit, domain: Domain, lockout: boolean): Page {
  const { staff } = visit.me;
  const content = [
    noticeView({
      tone: "warn",
      title: "Its login policy ends at once",
      text: "People there can then sign in any way they like, unless a parent domain's policy covers them.",
    }),
    lockout && [
      hidden({ warned: "on" }),
      noticeView({
        tone: "bad",
        title: "You could lock yourself out",
        text: "A parent domain's policy takes over your own address, and your access keys stop working. If you are locked out, only staff can let you back in.",
      }),
    ],
    textField({
      name: "reason",
      label: staff ? "Reason" : "Reason (optional)",
      value: param(visit.form, "reason"),
      optional: !staff,
    }),
  ];
  return confirmPage(visit, {
    title: "Release this domain?",
    section: "Domains",
    organization: domain.organization,
    action: domainLink(domain, "/release"),
    back: domainLink(domain, "/policy"),
    button: "Release",
    typed: domain.domain,
    content,
  });
}
