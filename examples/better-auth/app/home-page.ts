import { isAPIError } from "better-auth/api";
import { readRefusal } from "domaingate/better-auth/client";
import { button, type Html, html, input, page } from "./html.js";
import { field, loginOf, type Visit } from "./visit.js";

export const SITE = "Example Wiki";
const NOT_LINKED =
  "That provider cannot sign in to this account. The address must be verified, and at a domain of the provider's organization.";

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

/** A refused form brings its error along. A provider's callback puts it in the query. */
export function notice(visit: Visit): Html {
  const { error, fields } = visit;
  const failure = isAPIError(error) ? error : undefined;
  const refusal = readRefusal(failure?.body ?? fields);
  const code = fields.get("error");
  const message = failure
    ? failure.message || "That was refused."
    : (fields.get("error_description") ??
      (code?.replaceAll("_", " ") === "account not linked" ? NOT_LINKED : code));
  if (!message) return html``;
  const { providerId, decisionId, requiredConnectorDisplayName: name = "single sign-on" } = { ...refusal };
  return html`<section class="refusal"><p role="alert">${message}</p>
    ${providerId && button(`Continue with ${name}`, "/sign-in/sso", { providerId })}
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
