import { timestampMs } from "@bufbuild/protobuf/wkt";
import type { Connector } from "../../../gen/domaingate/v1/management_pb.js";
import { type Html, html } from "../view/html.js";
import type { Notice } from "../view/notice.js";
import { named, time } from "../view/parts.js";

/** A sidecar is asked before the auth server has finished, and never hears how the login ended. */
export const MAY_HAVE_FAILED = "A login that is counted as allowed may still have failed on the platform.";
export const SIGN_IN_FIRST =
  "Before you enforce, sign in through your identity provider yourself, and check that you get in.";

/** A connector does nothing until the platform's auth server knows the provider that it stands for. */
export function nextStep({ name, setupUrl }: Connector): Html {
  const setup = setupUrl
    ? html`<a href="${setupUrl}">set up your identity provider on the platform</a>`
    : html`ask the platform's staff to connect it to the connector <code>${name}</code>`;
  return html`Next, sign in through your identity provider once. If the platform does not offer it yet, first ${setup}.`;
}

export function lastLogin({ logins }: Connector): Html {
  if (logins?.lastTime) return html`${time(logins.lastTime)}`;
  return html`<span class="muted">${logins ? "None seen yet" : "This platform does not count logins"}</span>`;
}

/** The issuer comes from unsigned reports, so it is only ever shown, and never put into a form. */
export function otherIssuerNotice({ displayName, issuerUrl, logins }: Connector): Notice | undefined {
  if (!logins?.otherIssuerTime) return undefined;
  const { lastTime, otherIssuer, otherIssuerTime } = logins;
  const fact = html`On ${time(otherIssuerTime)}, a login named ${named(displayName)} with the issuer
    <code>${named(otherIssuer)}</code>, but the connector has <code>${named(issuerUrl)}</code>.`;
  if (lastTime && timestampMs(lastTime) > timestampMs(otherIssuerTime)) {
    const text = html`${fact} A later login had the right one.`;
    return { tone: "info", title: "An earlier login named another issuer", text };
  }
  return {
    tone: "warn",
    title: "Logins name another issuer",
    text: html`${fact} An enforced policy refuses such logins. Look up the issuer in your identity provider's own
      settings, and correct whichever side is wrong.`,
  };
}
