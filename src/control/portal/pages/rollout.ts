import { invalid } from "../../../base/refusal.js";
import type { Rollout } from "../../../gen/domaingate/v1/management_pb.js";
import { type Content, type Html, html } from "../view/html.js";
import { counted } from "../view/parts.js";
import { param, present, type Reply, type Visit } from "../visit.js";

interface Progress {
  headline: string;
  detail: string;
  /** From 0 to 1. */
  share: number;
  done: boolean;
}

export function parseRevision(text: string): bigint {
  if (!/^[1-9]\d{0,15}$/.test(text)) throw invalid("this form is incomplete; reload the page");
  return BigInt(text);
}

/** The script keeps it current, from `rolloutStatus`, until it is done. */
export function rolloutView(title: Content, rollout: Rollout, reportOnly: boolean = false): Html {
  const { headline, detail, share, done } = progressOf(rollout, reportOnly);
  const source = `/rollout?revision=${rollout.revision}${reportOnly ? "&report_only" : ""}`;
  return html`<section class="card rollout ${done && "done"}" data-rollout="${source}">
    <h2>${title}</h2>
    <div role="status"><strong>${headline}</strong><p class="hint">${detail}</p></div>
    <progress value="${share}" aria-label="Share of sidecars"></progress>
  </section>`;
}

export async function rolloutStatus({ api, query }: Visit): Promise<Reply> {
  const { rollout } = await api.getRollout({ revision: parseRevision(param(query, "revision")) });
  return { json: progressOf(present(rollout), query.has("report_only")) };
}

function progressOf(
  { published, problem, warning, complete, reporting, enforcing, silent, stopped }: Rollout,
  reportOnly: boolean,
): Progress {
  const waiting = (headline: string, detail: string): Progress => ({
    headline,
    detail,
    share: 0,
    done: false,
  });
  if (!published) return waiting("Saved, but not enforced yet", `It goes out as soon as it can: ${problem}.`);
  if (problem) return waiting("Saved, but not confirmed", `The sidecars cannot be counted: ${problem}.`);
  if (reporting === 0)
    return waiting(
      "Saved, but not confirmed",
      "No sidecar reports. Those are the servers that check each login.",
    );

  const done = complete && silent === 0;
  const count = `${reportOnly ? "On trial" : "Enforced"} on ${enforcing} of ${counted(reporting, "sidecar")}`;
  let rest = reportOnly ? " Report only: it refuses nobody." : "";
  if (silent > 0)
    rest = ` ${counted(silent, "more sidecar")} stopped reporting, and may still use an older policy.`;
  else if (!complete) rest = " The others use an older policy until they catch up.";
  if (stopped > 0)
    rest += ` Not counted: ${counted(stopped, "sidecar")} that shut down in the last five minutes.`;
  if (warning) rest += ` Note that ${warning}.`;
  const where = stopped > 0 || warning ? "on every sidecar that reports" : "everywhere";
  return {
    headline: done ? `${reportOnly ? "On trial" : "In force"} ${where}` : "Not everywhere yet",
    detail: `${count}, the servers that check each login.${rest}`,
    share: enforcing / (reporting + silent),
    done,
  };
}
