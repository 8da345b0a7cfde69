import { Role } from "../../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm, textField } from "../../view/forms.js";
import { html } from "../../view/html.js";
import type { Page } from "../../view/layout.js";
import { link } from "../../view/links.js";
import { noticeView, warningNotices } from "../../view/notice.js";
import { named } from "../../view/parts.js";
import { param, present, type Reply, type Visit } from "../../visit.js";
import { confirmPage, isConfirmed, repeated } from "../confirm.js";
import { MAX_CHOICES, roleName } from "../organizations.js";
import { requireStaff, staffFrame } from "./frame.js";

export async function accountPage(visit: Visit, id: string = param(visit.form, "account_id")): Promise<Page> {
  requireStaff(visit);
  const { displayName, verifiedEmails } = present((await visit.api.getAccount({ id })).account);
  const { organizations } = await visit.api.listOrganizations({ accountId: id, pageSize: MAX_CHOICES });
  const which = hidden({ account_id: id });
  const addresses = verifiedEmails.map(
    (email) => html`<li class="row apart compact">${named(email)}
      <button class="caution" name="remove" value="${email}">Remove<span class="unseen"> ${email}</span></button></li>`,
  );
  const memberships = organizations.map(
    ({ name, displayName: label, callerRole }) =>
      html`<li><a href="${link("/members", { organization: name })}">${named(label)}</a>
        <span class="sub">${roleName(callerRole)}</span></li>`,
  );
  const rename = html`${which}${textField({ name: "display_name", label: "Name", value: displayName })}<button>Rename</button>`;
  const add = html`${which}${textField({ name: "add", label: "Another address" })}<button>Add address</button>`;
  const more = html`${which}<button>Access keys</button>
    <button class="caution" formaction="/accounts/delete">Delete account</button>`;
  return staffFrame(
    "Accounts",
    html`${named(displayName)} <code>${id}</code>`,
    html`<div class="columns">
      <section class="card stack">
        ${postForm(visit, "/accounts/update", rename, "row filters")}
        <div>
          <h2>Verified addresses</h2>
          <p class="hint">Each one brings its domain's policy to bear on this account's keys, and receives invitations.</p>
          ${addresses.length > 0 && postForm(visit, "/accounts/update", html`${which}<ul class="list">${addresses}</ul>`)}
        </div>
        ${postForm(visit, "/accounts/update", add, "row filters")}
      </section>
      <div class="stack">
        <section class="card aside">
          <h2>Organizations</h2>${memberships.length > 0 ? html`<ul class="list">${memberships}</ul>` : html`<p>None.</p>`}
        </section>
        ${postForm(visit, "/keys", more, "card row apart")}
      </div>
    </div>`,
  );
}

export async function updateAccount(visit: Visit): Promise<Page> {
  const { api, form } = visit;
  await api.updateAccount({
    id: param(form, "account_id"),
    displayName: form.get("display_name")?.trim(),
    addEmails: form.getAll("add").map((email) => email.trim()),
    removeEmails: form.getAll("remove"),
  });
  return { ...(await accountPage(visit)), notices: [{ tone: "good", title: "Account saved" }] };
}

export async function deleteAccount(visit: Visit): Promise<Reply> {
  requireStaff(visit);
  const { api, form } = visit;
  const id = param(form, "account_id");
  if (isConfirmed(visit)) {
    const { warnings } = await api.deleteAccount({ id });
    return {
      to: "/accounts",
      notices: [{ tone: "good", title: "Account deleted" }, ...warningNotices(warnings)],
    };
  }
  const { displayName } = present((await api.getAccount({ id })).account);
  const { organizations } = await api.listOrganizations({ accountId: id, pageSize: MAX_CHOICES });
  const orphans = organizations
    .filter(({ callerRole, ownerCount }) => callerRole === Role.OWNER && ownerCount === 1)
    .map(({ displayName: label }) =>
      noticeView({
        tone: "warn",
        title: html`${named(label)} would have no owner`,
        text: "Its policies stay in force, and nobody can change them until it has one.",
      }),
    );
  return confirmPage(visit, {
    title: "Delete this account?",
    section: "Platform",
    action: "/accounts/delete",
    back: "/accounts",
    button: "Delete",
    content: html`${repeated(visit)}
      <p><strong>${named(displayName || id)}</strong> goes for good, with its keys and memberships.</p>${orphans}`,
  });
}
