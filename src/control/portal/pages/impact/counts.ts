import type { GetImpactResponse, LoginCounts } from "../../../../gen/domaingate/v1/management_pb.js";
import { type Content, type Html, html } from "../../view/html.js";
import { methodName } from "../../view/login-words.js";
import { badge, figure, table } from "../../view/parts.js";
import { present } from "../../visit.js";

interface Series {
  style: string;
  label: string;
  of(counts: LoginCounts): bigint;
}

/** Each login is in exactly one. The chart stacks them from the bottom in this order. */
export const SERIES: Series[] = [
  { style: "refused", label: "Refused", of: ({ refused }) => refused },
  { style: "would", label: "Would be refused", of: ({ wouldRefuse }) => wouldRefuse },
  { style: "via", label: "Through the connector", of: ({ viaConnector }) => viaConnector },
  { style: "allowed", label: "Allowed otherwise", of: ({ allowed, viaConnector }) => allowed - viaConnector },
];
const COLUMNS = SERIES.map(({ label }) => label);

export function loginsIn({ allowed, refused, wouldRefuse }: LoginCounts): number {
  return Number(allowed + refused + wouldRefuse);
}

/** Those that a block or single sign-on policy judged. Logins from before a trial say nothing of its effect. */
export function judgedIn({ refused, wouldRefuse, viaConnector }: LoginCounts): number {
  return Number(refused + wouldRefuse + viaConnector);
}

/** They are also the chart's legend. */
export function totalsView(total: LoginCounts): Html {
  return html`<dl class="totals">${SERIES.map(
    ({ style, label, of }) =>
      html`<div><dt class="key ${style}">${label}</dt><dd>${figure(of(total))}</dd></div>`,
  )}</dl>`;
}

export function methodTable({ methods }: GetImpactResponse): Html {
  const rows = methods.map(({ method, counts }) => [methodName(method), ...cells(counts)]);
  return table(["Method", ...COLUMNS], rows, "figures");
}

export function dayTable({ days }: GetImpactResponse): Html {
  const rows = days
    .toReversed()
    .flatMap(({ date, counts, incomplete, methods }) => [
      [html`<time>${date}</time> ${incomplete && badge("warn", "Incomplete")}`, ...cells(counts)],
      ...methods.map((part) => [
        html`<span class="sub part"><span class="unseen">${date}, </span>${methodName(part.method)}</span>`,
        ...cells(part.counts).map((cell) => html`<span class="sub">${cell}</span>`),
      ]),
    ]);
  return table(["Day (UTC)", ...COLUMNS], rows, "figures");
}

function cells(counts: LoginCounts | undefined): Content[] {
  return SERIES.map(({ of }) => of(present(counts))).map((count) =>
    count > 0 ? figure(count) : html`<span class="none">0</span>`,
  );
}

/** From the first day on which a restricting policy judged a login. */
export function judgedDays({ days }: GetImpactResponse): GetImpactResponse["days"] {
  const first = days.findIndex(({ counts }) => counts && judgedIn(counts) > 0);
  return first < 0 ? [] : days.slice(first);
}
