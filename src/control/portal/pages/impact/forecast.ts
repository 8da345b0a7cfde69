import { LoginMethod } from "../../../../gen/domaingate/v1/decision_pb.js";
import {
  type Connector,
  type GetImpactResponse,
  InsightMode,
} from "../../../../gen/domaingate/v1/management_pb.js";
import { type Policy, restricts } from "../../../../policy/policy.js";
import { policyFromMessage } from "../../../../policy/policy-message.js";
import { html } from "../../view/html.js";
import { domainLink } from "../../view/links.js";
import { wireName } from "../../view/login-words.js";
import type { Notice } from "../../view/notice.js";
import { counted, countedPeople, figure } from "../../view/parts.js";
import { present } from "../../visit.js";
import { MAY_HAVE_FAILED, SIGN_IN_FIRST } from "../connector-standing.js";
import { judgedDays, judgedIn, loginsIn } from "./counts.js";
import { gapNotice } from "./coverage.js";

const UNKNOWN = "It is not known whom this would lock out";

/** What is known of the effect of enforcing a policy. The figures were made under the saved one, which may differ. */
export function forecast(impact: GetImpactResponse, policy: Policy, connector?: Connector): Notice[] {
  const sso = policy.policy === "SSO_ONLY";
  if (impact.mode === InsightMode.OFF)
    return [
      { tone: "warn", title: UNKNOWN, text: ["This platform does not count logins. ", sso && SIGN_IN_FIRST] },
    ];
  const saved = policyFromMessage(impact.domain?.policy);
  const notices: (Notice | false | undefined)[] = [
    affected(impact, saved, policy),
    sso && connectorNotice(impact, policy, connector),
    sso && conflictNotice(impact),
    sso && keyNotice(impact),
    restricts(saved) &&
      policy.includeSubdomains &&
      !saved.includeSubdomains && {
        tone: "warn",
        title: "Subdomains have not been tried",
        text: "The saved policy does not cover them, so people there may be missing from these figures.",
      },
    gapNotice(impact),
  ];
  return notices.filter((notice) => !!notice);
}

function connectorNotice(
  { connectorsUsed }: GetImpactResponse,
  policy: Policy,
  connector?: Connector,
): Notice {
  if (connectorsUsed.includes(policy.connector))
    return {
      tone: "warn",
      title: "Try single sign-on yourself first",
      text: `${MAY_HAVE_FAILED} ${SIGN_IN_FIRST}`,
    };
  return {
    tone: "warn",
    title: `Nobody ${connector?.logins?.lastTime ? "at this domain " : ""}is known to have got in through this connector`,
    text: "If it does not work, everyone is locked out. Sign in through it once while the policy is report-only.",
  };
}

export function conflictNotice({ people, total }: GetImpactResponse): Notice | false {
  const count = people?.conflicts ?? Number(total?.conflicts ?? 0);
  return (
    count > 0 && {
      tone: "bad",
      title: people
        ? `${countedPeople(count)} cannot get in, even through the connector`
        : `${counted(count, "login")} could not succeed, even through the connector`,
      text: html`Their accounts also have an address that requires another identity provider. The platform's staff
        must remove one of the two addresses. ${wireName("Reason code", "SsoAuthorityConflict")}`,
    }
  );
}

function keyNotice({ methods }: GetImpactResponse): Notice | false {
  const counts = methods.find(({ method }) => method === LoginMethod.NATIVE_KEY)?.counts;
  const count = counts ? loginsIn(counts) : 0;
  return (
    count > 0 && {
      tone: "warn",
      title: `${counted(count, "login")} used an access key`,
      text: "A key cannot come through a connector, so whatever uses one will stop working.",
    }
  );
}

function affected(impact: GetImpactResponse, saved: Policy, policy: Policy): Notice {
  const { people } = impact;
  const total = present(impact.total);
  const logins = judgedIn(total);
  const days = restricts(saved) ? judgedDays(impact) : impact.days;
  const lately = days.length === 1 ? "today" : `in the last ${days.length} days`;
  if (!restricts(saved)) {
    const text = `The policy has not been on trial. Logins counted here ${lately}: ${figure(loginsIn(total))}.`;
    return { tone: "warn", title: UNKNOWN, text };
  }
  if (logins === 0 || people?.known === 0) {
    const text =
      "Nobody has been seen under the saved policy yet. That does not mean that nobody is affected.";
    return { tone: "warn", title: UNKNOWN, text };
  }

  const tried = saved.policy === policy.policy && saved.connector === policy.connector;
  const href = domainLink(present(impact.domain), "/impact");
  const text = html`${tried ? `From ${counted(logins, "login")} ${lately}.` : "The figures are of another policy, so this counts everyone seen."}
    Anyone who has not signed in lately is missing. <a href="${href}">See the impact</a>.`;
  const refusals = Number(total.refused + total.wouldRefuse);
  if (!people || (refusals > 0 && people.affected + people.recovered === 0)) {
    const count = tried ? refusals : logins;
    const title = `It would have refused ${tried ? "" : "up to "}${counted(count, "login")}`;
    return {
      tone: count > 0 ? "bad" : "info",
      title,
      text: [text, people ? " It was not recorded whose." : " This platform does not record whose."],
    };
  }
  const count = tried && policy.policy === "SSO_ONLY" ? people.affected : people.known;
  if (count === 0 && people.untried > 0) {
    const cause = `${countedPeople(people.untried)} signed in only through an earlier connector or issuer. `;
    return { tone: "warn", title: UNKNOWN, text: [cause, text] };
  }
  if (count === 0) return { tone: "info", title: "Nobody is known to be affected", text };
  return {
    tone: "bad",
    title: `${countedPeople(count)} ${count === 1 ? "is" : "are"} known to be affected`,
    text,
  };
}
