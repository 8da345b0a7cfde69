import type { Refusal } from "../../../base/refusal.js";
import { postForm, textField } from "../view/forms.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { type Notice, sentence } from "../view/notice.js";
import { domainName, heading, named } from "../view/parts.js";
import { DENIAL_WORDS } from "../view/policy-words.js";

export function signInPage(csrf: string, action: string, oidcUrl: URL | undefined): Page {
  const key = textField({ name: "key", label: "Access key", placeholder: "dgk_…" }, "password");
  // A link, not a form: form-action would also govern the redirect to the issuer.
  const oidc =
    oidcUrl &&
    html`<a class="button primary" href="${oidcUrl.href}">Sign in with your account</a><p class="or">or</p>`;
  return {
    title: "Sign in",
    narrow: true,
    head: heading("Sign in", "Decide how the people at your domains log in."),
    body: html`<div class="card stack">
      ${oidc}
      ${postForm({ csrf }, action, html`${key}<button class="${!oidc && "primary"}">Sign in with key</button>`)}
    </div>
    <p class="muted">No key, or locked out? The platform's staff can help.</p>`,
  };
}

export function refusedSignIn({ message, metadata }: Refusal): Notice {
  const { reason = "", domain = "", requiredConnector, requiredConnectorDisplayName } = metadata;
  const cause = DENIAL_WORDS[reason]
    ? html`The login policy of ${domainName(domain)} refuses this sign-in (<code>${reason}</code>).
        ${DENIAL_WORDS[reason]}
        ${requiredConnector && html`Sign in through the connector ${named(requiredConnectorDisplayName ?? requiredConnector)}.`}`
    : sentence(message);
  return { tone: "bad", title: "You are not signed in", text: html`${cause} The platform's staff can help.` };
}
