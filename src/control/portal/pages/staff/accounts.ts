import { formPager, hidden, linesField, linesOf, postForm, textField } from "../../view/forms.js";
import { type Html, html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { empty, named, PAGE_SIZE, table } from "../../view/parts.js";
import { param, present, type Visit } from "../../visit.js";
import { firstResults } from "../first-results.js";
import { accountPage } from "./account.js";
import { staffFrame } from "./frame.js";

const ADDRESSES_SHOWN = 3;

/** Searches and accounts are posted, since either may be an address, which stays out of URLs. */
export async function accountsPage(visit: Visit): Promise<Page> {
  const search = param(visit.form, "search").trim();
  const { accounts, nextPageToken } = await firstResults(
    param(visit.form, "page"),
    (pageToken) => visit.api.listAccounts({ search, pageSize: PAGE_SIZE, pageToken }),
    (page) => page.accounts,
  );
  const rows = accounts.map(({ id, displayName, verifiedEmails }) => [
    html`${named(displayName)} <code class="sub">${id}</code>`,
    [
      verifiedEmails.slice(0, ADDRESSES_SHOWN).map((email) => html`<div>${named(email)}</div>`),
      verifiedEmails.length > ADDRESSES_SHOWN && `and ${verifiedEmails.length - ADDRESSES_SHOWN} more`,
    ],
    postForm(
      visit,
      "/accounts/open",
      html`${hidden({ account_id: id })}<button>Open<span class="unseen"> ${displayName || id}</span></button>`,
      "row compact",
    ),
  ]);
  const field = {
    name: "search",
    label: "Search",
    value: search,
    placeholder: "Name, address or ID",
    optional: true,
  };
  return staffFrame(
    "Accounts",
    "The people who can sign in to this portal.",
    html`<div class="columns">
      <div class="stack">
        ${postForm(visit, "/accounts", html`${textField(field)}<button>Search</button>`, "row filters")}
        ${rows.length > 0 ? table(["Account", "Addresses", "Manage"], rows) : empty("No account found", "Try a shorter search, or create one.")}
        ${formPager(visit, "/accounts", nextPageToken, { search })}
      </div>
      ${adder(visit)}
    </div>`,
  );
}

export async function createAccount(visit: Visit): Promise<Page> {
  const { api, form } = visit;
  const { account } = await api.createAccount({
    id: param(form, "id").trim(),
    displayName: param(form, "display_name").trim(),
    verifiedEmails: linesOf(param(form, "addresses")),
  });
  return {
    ...(await accountPage(visit, present(account).id)),
    notices: [{ tone: "good", title: "Account created" }],
  };
}

function adder(visit: Visit): Html {
  const { form } = visit;
  const content = html`<h2>Create an account</h2>
    ${textField({ name: "display_name", label: "Name", value: form.get("display_name") })}
    ${linesField({ name: "addresses", label: "Verified addresses", value: form.get("addresses"), hint: "One on each line. You vouch for them.", optional: true })}
    ${textField({ name: "id", label: "Account ID (optional)", value: form.get("id"), hint: "What the platform's own sign-in calls this person.", optional: true })}
    <button class="primary">Create account</button>`;
  return postForm(visit, "/accounts/create", content, "card stack");
}
