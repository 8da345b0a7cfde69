import { LoginPolicy } from "../../../gen/domaingate/v1/decision_pb.js";
import type { Domain } from "../../../gen/domaingate/v1/management_pb.js";
import type { Policy, PolicyKind } from "../../../policy/policy.js";
import { policyFromMessage } from "../../../policy/policy-message.js";
import { type Content, type Html, html } from "./html.js";
import { badge, named } from "./parts.js";

export const POLICY_WORDS: Record<PolicyKind, { label: string; meaning: string }> = {
  ALLOW_ALL: {
    label: "Allow all logins",
    meaning: "People sign in any way they like: passkey, email code, single sign-on and the rest.",
  },
  SSO_ONLY: {
    label: "Single sign-on only",
    meaning: "People must sign in through your identity provider. Every other way is refused.",
  },
  BLOCK_ALL: {
    label: "Block all logins",
    meaning: "Nobody with an address at this domain can sign in, by any method.",
  },
};

const TONES = { ALLOW_ALL: "plain", SSO_ONLY: "info", BLOCK_ALL: "bad" } as const;

/** What each of a decision's reasons means. */
export const DENIAL_WORDS: Record<string, string> = {
  EmailDomainBlocked: "One of the account's addresses is at a domain that blocks all logins.",
  EmailDomainRequiresSso:
    "One of the account's addresses is at a domain that requires its own single sign-on.",
  SsoAuthorityConflict:
    "The account's addresses require different identity providers, so no login can satisfy them all.",
};

/** Display names by connector name. */
export type ConnectorNames = Map<string, string>;

export function policyBadges({ policy: message, enforceTime }: Domain): Content {
  if (!message) return html`<span class="muted">None until verified</span>`;
  const { policy, includeSubdomains, reportOnly } = policyFromMessage(message);
  return html`<span class="badges">
    ${badge(reportOnly ? "plain" : TONES[policy], POLICY_WORDS[policy].label)}
    ${reportOnly && message.policy !== LoginPolicy.ALLOW_ALL && badge("warn", "Report only")}
    ${enforceTime && badge("warn", "Scheduled")}
    ${includeSubdomains && badge("plain", "With subdomains")}
  </span>`;
}

export function policyPhrase(policy: Policy, connectors: ConnectorNames): Html {
  const { connector, includeSubdomains, reportOnly } = policy;
  return html`${[
    POLICY_WORDS[policy.policy].label,
    connector && html` through ${named(connectors.get(connector) || connector)}`,
    includeSubdomains && ", with subdomains",
    reportOnly && ", report only",
  ]}`;
}
