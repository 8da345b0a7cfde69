import { isAPIError } from "better-auth/api";
import { readRefusal, refusalText } from "domaingate/better-auth/client";
import { button, type Html, html, input, page } from "./html.js";
import { field, loginOf, type Visit } from "./visit.js";

export const SITE = "Example Wiki";
const NOT_SET_UP = "Your organization's single sign-on is not set up correctly. Ask your administrator.";
const ERRORS = new Map([
  [
    "account not linked",
    "That provider cannot sign in to this account. The address must be verified, and at a domain of the provider's organization.",
  ],
  ["DomainNotVerified", "That address is not at a domain that this provider's organization has verified."],
]);

export async function homePage(visit: Visit): Promise<Response> {
  const { auth, headers, caller } = visit;
  if (!caller) return page(SITE, "Sign in", html`${notice(visit)}${signInForm(visit)}`, statusOf(visit));
  const { connector } = loginOf(visit);
  const organizations = (await auth.api.listOrganizations({ headers })).map(
    ({ id, name }) => html`<section><h2>${name}</h2>
      <p>Verify your domain and choose how its people sign in, or connect your identity provider.</p>
      <div class="row">${button("Domains and login policy", "/portal", { organization: id })}
        <a href="/sso?organization=${id}">Identity providers</a></div></section>`,
  );
  const founding = html`<section><h2>Create your organization</h2><form method="post" action="/organizations">
    ${input("Organization name", "name")}<button class="primary">Create organization</button></form></section>`;
  const body = html`${notice(visit)}
    <p role="status">Signed in as ${caller.user.email} ${connector ? "through" : "without"} single sign-on.</p>
    ${organizations.length > 0 ? organizations : founding}${button("Sign out", "/sign-out")}`;
  return page(SITE, "Your account", body, statusOf(visit));
}

/** Why a form was refused, or else why a provider's callback or a mailed link was. */
export function notice({ error, fields }: Visit): Html {
  if (!isAPIError(error)) return fields.has("error") ? noticeFromQuery(fields) : html``;
  const {
    providerId,
    decisionId,
    requiredConnectorDisplayName: name = "single sign-on",
  } = { ...readRefusal(error.body) };
  const offer = providerId ? button(`Continue with ${name}`, "/sign-in/sso", { providerId }) : undefined;
  return refusalBox(error.message || "That was refused.", decisionId, offer);
}

/** Anyone can write such a link. So it only chooses among our own sentences, and its provider is never offered. */
function noticeFromQuery(query: URLSearchParams): Html {
  const refusal = readRefusal(query);
  const code = String(query.get("error")).replaceAll("_", " ");
  if (!refusal)
    return refusalBox(ERRORS.get(code) ?? "Signing in failed. Try again, or ask your administrator.");
  const decisionId = refusal.decisionId?.match(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/)?.[0];
  return refusalBox(refusal.ssoProblem ? NOT_SET_UP : refusalText(refusal.code), decisionId);
}

function refusalBox(message: string, decisionId?: string, offer?: Html): Html {
  return html`<section class="refusal"><p role="alert">${message}</p>${offer}
    ${decisionId && html`<p><small>For support: decision ${decisionId}</small></p>`}</section>`;
}

export function statusOf({ error }: Visit): number {
  return isAPIError(error) ? error.statusCode : 200;
}

function signInForm(visit: Visit): Html {
  return html`${visit.fields.has("mailed") && html`<p role="status">Open the link that we have mailed to you.</p>`}
    <section><form method="post" action="/sign-in">
      ${input("Email", "email", "email", field(visit, "email"))}${input("Password", "password", "password")}
      <div class="row"><button class="primary">Sign in</button><button formaction="/sign-up">Sign up</button>
        <button formaction="/sign-in/sso" formnovalidate>Use single sign-on</button></div>
    </form></section>`;
}
