import type { GetImpactResponse } from "../../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../../view/html.js";
import type { Notice } from "../../view/notice.js";
import { counted, time } from "../../view/parts.js";
import { present } from "../../visit.js";
import { MAY_HAVE_FAILED } from "../connector-standing.js";
import { judgedDays } from "./counts.js";

export function gapNotice({ coverage }: GetImpactResponse): Notice | undefined {
  const { complete, gaps } = present(coverage);
  if (complete) return undefined;
  return { tone: "warn", title: "Some logins are missing from the figures", text: gaps.join(" ") };
}

export function coverageView(impact: GetImpactResponse): Html {
  const days = judgedDays(impact).length;
  const { complete, since, sidecars, sidecarsCounting } = present(impact.coverage);
  return html`<section class="card aside">
    <h2>How complete is this?</h2>
    <p><strong>${complete ? "No gap is known." : "There are gaps."}</strong> Counts come from ${sidecarsCounting} of
      ${counted(sidecars, "sidecar")}, the servers that check each login.</p>
    <p><strong>It starts on ${time(since)}.</strong>
      ${days > 0 && `A restricting policy has judged logins ${days === 1 ? "only today" : `in the last ${days} days`}.`}
      Anyone who has not signed in during that time is missing, such as people on leave.</p>
    <p><strong>A login shows within 15 seconds,</strong> as the policy of that moment judged it. ${MAY_HAVE_FAILED}</p>
  </section>`;
}
