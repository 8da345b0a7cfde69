import type { SidecarStatus } from "../../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { noticeView } from "../../view/notice.js";
import { badge, empty, named, PAGE_SIZE, pager, table } from "../../view/parts.js";
import { param, present, type Visit } from "../../visit.js";
import { rolloutView } from "../rollout.js";
import { staffFrame } from "./frame.js";

const LACKS: Record<string, string> = {
  issuers: "Does not check a login's issuer",
  insight: "Sends no login counts",
};

export async function fleetPage({ api, query }: Visit): Promise<Page> {
  const fleet = await api.getFleetStatus({ pageSize: PAGE_SIZE, pageToken: param(query, "page") });
  const rollout = present(fleet.rollout);
  const rows = fleet.sidecars.map((sidecar) => [
    named(sidecar.id),
    [
      stateOf(sidecar),
      sidecar.fedByControl && html`<span class="sub">Fed by a control plane, not by Redis</span>`,
      sidecar.problem && html`<span class="sub">${sidecar.problem}</span>`,
      sidecar.lacks.map((lack) => html`<span class="sub">${LACKS[lack] ?? `Lacks ${lack}`}</span>`),
    ],
    html`<code class="whole">${sidecar.revision}</code>`,
    sidecar.lagMs > 0n ? `${(Number(sidecar.lagMs) / 1000).toFixed(1)}\u00a0s` : "None",
    sidecar.version || "Before 0.3.0",
  ]);
  const refresh = html`<a class="button" href="/fleet">Refresh</a>`;
  const uncounted =
    fleet.insightProblem &&
    noticeView({ tone: "warn", title: "Login counts cannot be collected", text: fleet.insightProblem });
  return staffFrame(
    "Fleet",
    `The sidecars that check logins, as they last reported. This control plane's version is ${fleet.version}.`,
    html`${uncounted}<div class="columns">
      <div class="stack">
        ${
          rows.length > 0
            ? table(["Sidecar", "State", "Revision", "Lag", "Version"], rows)
            : empty(
                "No sidecar reports",
                "A sidecar appears here once it has reached Redis or a control plane.",
              )
        }
        ${pager("/fleet", query, fleet.nextPageToken)}
      </div>
      <div class="stack">
        ${rolloutView(html`Latest change, revision <code>${rollout.revision}</code>`, rollout)}
        <section class="card aside">
          <h2>Someone is locked out?</h2>
          <p>Find their domain under <a href="/">Domains</a>, and un-block it on its Login policy tab.</p>
        </section>
        <section class="card aside">
          <h2>Public key</h2>
          <p>Sidecars take it as <code class="whole">--public-key</code>.</p>
          <p><code>${fleet.publicKey}</code></p>
          ${fleet.nextPublicKey && html`<p>Prepared to follow it: <code>${fleet.nextPublicKey}</code></p>`}
        </section>
      </div>
    </div>`,
    refresh,
  );
}

function stateOf({ stopped, silent, ready, stale, enforcing }: SidecarStatus): Html {
  if (stopped) return badge("warn", "Stopped");
  if (silent) return badge("bad", "Silent");
  if (!ready) return badge("bad", "Not ready");
  if (stale) return badge("warn", "Stale");
  return enforcing ? badge("good", "Current") : badge("warn", "Behind");
}
