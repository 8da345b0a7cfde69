import type { GetImpactResponse_Day } from "../../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../../view/html.js";
import { counted, figure } from "../../view/parts.js";
import { present } from "../../visit.js";
import { loginsIn, SERIES } from "./counts.js";

const DAY_MS = 86_400_000;
const FEWEST_SLOTS = 7;
const DAY_NAME = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

/** Sizes are SVG attributes in percent, because the content security policy allows no inline style. */
export function chart(days: GetImpactResponse_Day[]): Html {
  const slots = Math.max(FEWEST_SLOTS, days.length);
  const before = slots - days.length;
  const width = 100 / slots;
  const most = Math.max(...days.map(({ counts }) => loginsIn(present(counts))));
  const top = roundedUp(most);
  const last = Date.parse(present(days.at(-1)).date);
  const summary = `Logins by day, with ${counted(most, "login")} on the busiest. The table below has every figure.`;
  const uncounted = before > 0 || days.some(({ incomplete }) => incomplete);
  return html`<div class="chart">
    <div class="scale" aria-hidden="true">${[top, top / 2, 0].map((mark) => html`<span>${figure(mark)}</span>`)}</div>
    <svg role="img" aria-label="${summary}">
      <pattern id="hatch" width="7" height="7" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
        <line y2="7" x1="1" x2="1"/>
      </pattern>
      ${before > 0 && html`<rect class="gap" width="${percent(before * width)}" height="100%"/>`}
      ${[0, 50, 100].map((y) => html`<line x2="100%" y1="${y}%" y2="${y}%"/>`)}
      ${days.map((day, index) => bar(day, (before + index) * width, width, top))}
    </svg>
    <div class="span" aria-hidden="true">
      <span>${DAY_NAME.format(last - (slots - 1) * DAY_MS)}</span>
      ${uncounted && html`<span class="key gap">Not fully counted</span>`}
      <span>${DAY_NAME.format(last)}</span>
    </div>
  </div>`;
}

function bar(
  { date, counts, incomplete }: GetImpactResponse_Day,
  x: number,
  width: number,
  top: number,
): Html {
  const parts = SERIES.map((series) => ({ ...series, count: Number(series.of(present(counts))) }));
  let y = 100;
  const blocks = parts.map(({ style, count }) => {
    // One refusal among thousands of logins must still show.
    const height = count === 0 ? 0 : Math.max(1.5, (100 * count) / top);
    y -= height;
    return (
      count > 0 &&
      html`<rect class="${style}" x="${percent(x + width * 0.15)}" width="${percent(width * 0.7)}"
        y="${percent(y)}" height="${percent(height)}"/>`
    );
  });
  return html`<g>
    <title>${[date, ...parts.map(({ label, count }) => `${label}: ${figure(count)}`)].join("\n")}</title>
    <rect class="${incomplete ? "gap" : "slot"}" x="${percent(x)}" width="${percent(width)}" height="100%"/>${blocks}
  </g>`;
}

/** A round number whose half is whole. */
function roundedUp(count: number): number {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(count / 3)));
  return Math.max(1, Math.ceil(count / step)) * step;
}

function percent(value: number): string {
  return `${value.toFixed(2)}%`;
}
