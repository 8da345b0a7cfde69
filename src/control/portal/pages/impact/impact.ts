import {
  type Domain,
  type GetImpactResponse,
  InsightMode,
} from "../../../../gen/domaingate/v1/management_pb.js";
import { restricts } from "../../../../policy/policy.js";
import { policyFromMessage } from "../../../../policy/policy-message.js";
import { html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { domainLink } from "../../view/links.js";
import { type Notice, noticeView } from "../../view/notice.js";
import { empty } from "../../view/parts.js";
import { present, type Visit } from "../../visit.js";
import { domainFrame, loadClaim, verifyFirst } from "../domain-frame.js";
import { chart } from "./chart.js";
import { dayTable, judgedIn, loginsIn, methodTable, totalsView } from "./counts.js";
import { coverageView, gapNotice } from "./coverage.js";
import { conflictNotice } from "./forecast.js";
import { peopleView } from "./people.js";

const NOT_NOBODY = "That does not mean that nobody is affected.";

export async function impactPage(visit: Visit): Promise<Page> {
  const claim = await loadClaim(visit);
  const { domain } = claim;
  if (!domain.policy) return domainFrame(claim, "Impact", verifyFirst(domain));
  const impact = await visit.api.getImpact({ domain: domain.domain });
  if (impact.mode === InsightMode.OFF) {
    const text = `This platform has turned counting off, so there is nothing to show. ${NOT_NOBODY}`;
    return domainFrame(claim, "Impact", empty("Logins are not counted", text));
  }

  const total = present(impact.total);
  const any = loginsIn(total) > 0;
  const notices = [gapNotice(impact), untried(domain), any && unjudged(impact), conflictNotice(impact)];
  const logins = any
    ? html`<section class="card stack"><h2>Logins by day (UTC)</h2>${totalsView(total)}${chart(impact.days)}</section>`
    : empty("No login has been counted yet", `${NOT_NOBODY} Give it some working days.`);
  return domainFrame(claim, "Impact", [
    notices.map((notice) => notice && noticeView(notice)),
    html`<div class="columns even">${logins}${coverageView(impact)}</div>`,
    any && [
      html`<details><summary>Show the days as a table</summary>${dayTable(impact)}</details>`,
      await peopleView(visit, impact),
      html`<section class="stack tight"><h2>Logins by method</h2>${methodTable(impact)}</section>`,
    ],
  ]);
}

function unjudged({ domain, total }: GetImpactResponse): Notice | false {
  return (
    restricts(policyFromMessage(domain?.policy)) &&
    judgedIn(present(total)) === 0 && {
      tone: "warn",
      title: "These logins do not show the policy's effect yet",
      text: `None was refused or came through the connector, so they may all be older than the policy. ${NOT_NOBODY}`,
    }
  );
}

function untried(domain: Domain): Notice | false {
  return (
    !restricts(policyFromMessage(domain.policy)) && {
      tone: "info",
      title: "No policy is on trial",
      text: html`All logins are allowed. To see whom a policy would refuse, save it as report-only under
        <a href="${domainLink(domain, "/policy")}">Login policy</a>.`,
    }
  );
}
