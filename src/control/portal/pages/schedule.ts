import { randomUUID } from "node:crypto";
import { type Timestamp, timestampDate, timestampFromMs } from "@bufbuild/protobuf/wkt";
import { invalid } from "../../../base/refusal.js";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import { isEnforced } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { type Choice, hidden, postForm, selectField, textField, tickField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import { domainLink } from "../view/links.js";
import { time } from "../view/parts.js";
import { param, type Visit } from "../visit.js";
import { RENAMED_ZONES, ZONES } from "./time-zones.js";
import { instantOf } from "./zoned-time.js";

const TIMINGS = {
  trial: ["Report only", "Refuses nobody. The Impact tab shows the logins that it would refuse."],
  later: ["Enforce at a set time", "Refuses nobody until then. You can move or cancel the time."],
  now: ["Enforce now", "Applies from the next login. You see what is known of its effect first."],
} as const;
type Timing = keyof typeof TIMINGS;

/** A choice that is missing or unknown neither enforces a policy nor lifts one. */
export function postedTiming(form: URLSearchParams): { reportOnly: boolean; enforceTime?: Timestamp } {
  const when = form.has("trial") ? "trial" : param(form, "when");
  if (!Object.hasOwn(TIMINGS, when)) throw invalid("no choice was made of when the policy applies");
  if (when !== "later") return { reportOnly: when === "trial" };
  const instant = instantOf(param(form, "enforce_at"), param(form, "zone"));
  if (instant <= Date.now()) throw invalid("this time has passed; choose a later one, or enforce it now");
  return { reportOnly: true, enforceTime: timestampFromMs(instant) };
}

/** `typed` is a form that was refused, and keeps its choices. */
export function timingFields({ policy, enforceTime }: Domain, typed: URLSearchParams | undefined): Html[] {
  // A first restriction starts as a trial. An enforced one must not be lifted by a default.
  const saved: Timing = enforceTime ? "later" : isEnforced(policyFromMessage(policy)) ? "now" : "trial";
  const instant = enforceTime && timestampDate(enforceTime).toISOString();
  const wallTime = typed?.get("enforce_at") ?? instant?.replace(/(:00)?\.000Z$|Z$/, "");
  const zone = typed?.get("zone") ?? (instant ? "UTC" : "");
  const zones = [...new Set([...ZONES, zone || "UTC"])].map(
    (name): Choice => [name, name.replaceAll("_", " ")],
  );
  const picker = html`<div class="picker row moment" data-instant="${!typed && instant}" data-renamed="${JSON.stringify(RENAMED_ZONES)}">
    ${textField({ name: "enforce_at", label: "Date and time", value: wallTime, optional: true }, "datetime-local")}
    ${selectField({ name: "zone", label: "Time zone", value: zone, optional: true }, [["", "Choose a zone"], ...zones])}
  </div>`;
  return Object.entries(TIMINGS).map(
    ([value, [label, hint]]) => html`<div class="choice">
      ${tickField("radio", { name: "when", value, label, hint }, value === (typed?.get("when") ?? saved))}
      ${value === "later" && picker}
    </div>`,
  );
}

export function scheduleBanner(visit: Visit, domain: Domain, editable: boolean): Content {
  if (!domain.enforceTime) return undefined;
  const { policy, connector, includeSubdomains } = policyFromMessage(domain.policy);
  const trial = hidden({
    policy,
    connector,
    ...(includeSubdomains && { include_subdomains: "on" }),
    when: "trial",
    revision: String(domain.revision),
    request_id: randomUUID(),
  });
  const cancel = html`${trial}<button>Cancel the schedule</button>`;
  return html`<div class="notice warn row apart">
    <div class="grow">
      <strong>This policy will be enforced on ${time(domain.enforceTime)}</strong>
      <p>It refuses nobody until then. <a href="${domainLink(domain, "/impact")}">See whom it would refuse</a>.
        ${editable && "To move the time, change it below and save."}</p>
    </div>
    ${editable && postForm(visit, domainLink(domain, "/policy"), cancel, "row")}
  </div>`;
}
