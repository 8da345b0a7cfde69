import { type Member, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { type Choice, hidden, options, postForm, selectField, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { link } from "../view/links.js";
import { noticeView } from "../view/notice.js";
import { badge, empty, heading, named, PAGE_SIZE, table } from "../view/parts.js";
import { param, type Redirect, type Reply, type Visit } from "../visit.js";
import {
  loadOrganizations,
  noOrganizationPage,
  offers,
  organizationSwitch,
  roleName,
} from "./organizations.js";

const ROLES = [Role.VIEWER, Role.ADMIN, Role.OWNER];
const ROLE_CHOICES = ROLES.map((role): Choice => [Role[role], roleName(role)]);

export async function membersPage(visit: Visit): Promise<Page> {
  const organizations = await loadOrganizations(visit);
  const { current } = organizations;
  if (!current) return noOrganizationPage(visit, "Members");
  const organization = current.name;
  const page = { pageSize: PAGE_SIZE, pageToken: param(visit.form, "page") };
  const { members, nextPageToken } = await visit.api.listMembers({ organization, ...page });
  const manages = offers(visit, current, Role.ADMIN);

  const rows = members.map((member) => {
    const own = member.accountId === visit.me.account?.id;
    return [
      html`${named(member.displayName)} ${own && badge("info", "You")} <code class="sub">${member.accountId}</code>`,
      manages || own ? roleForm(visit, member, own) : roleName(member.role),
    ];
  });
  const lead = html`The people who can see and manage ${named(current.displayName)}.`;
  const frozen = {
    tone: "warn",
    title: `With ${current.ownerCount} owners, nobody can change a login policy`,
    text: "That takes a sole owner. An owner can step down, but cannot remove or demote another.",
  } as const;
  return {
    title: "Members",
    section: "Members",
    organization,
    head: heading("Members", lead, organizationSwitch("/members", organizations)),
    body: html`${current.ownerCount > 1 && noticeView(frozen)}
      <div class="columns">
        <div class="stack">
          ${rows.length > 0 ? table(["Member", "Role"], rows) : empty("No members", "Add an owner to set policies.")}
          ${memberPager(visit, organization, nextPageToken)}
        </div>
        ${manages ? adder(visit, organization) : html`<p class="card muted">Admins and owners manage members.</p>`}
      </div>`,
  };
}

export async function setMember(visit: Visit): Promise<Reply> {
  const { api, query, form } = visit;
  const organization = param(query, "organization");
  const role = ROLES.find((candidate) => Role[candidate] === form.get("role"));
  if (role === Role.OWNER && !form.has("confirmed")) {
    const current = await api.getOrganization({ name: organization });
    if (current.organization?.ownerCount === 1) return secondOwnerPage(visit, organization);
  }
  await api.setMember({
    organization,
    accountId: param(form, "account_id").trim(),
    role,
    onlyIfNew: form.has("new"),
  });
  return { to: link("/members", { organization }), notices: [{ tone: "good", title: "Member saved" }] };
}

export async function removeMember({ api, me, query, form }: Visit): Promise<Redirect> {
  const [organization, accountId] = [param(query, "organization"), param(form, "account_id")];
  await api.removeMember({ organization, accountId });
  return accountId === me.account?.id
    ? { to: "/", notices: [{ tone: "good", title: "You have left the organization" }] }
    : { to: link("/members", { organization }), notices: [{ tone: "good", title: "Member removed" }] };
}

function secondOwnerPage(visit: Visit, organization: string): Page {
  const { csrf: _csrf, ...fields } = Object.fromEntries(visit.form);
  const title = "A second owner freezes every policy";
  const content = html`${hidden({ ...fields, confirmed: "on" })}
    <p>If <code>${fields.account_id}</code> becomes a second owner, nobody can change a login policy until one of the two
      steps down. Neither can remove the other.</p>
    <div class="row">
      <button class="danger">Make them an owner</button><a class="button" href="${link("/members", { organization })}">Cancel</a>
    </div>`;
  const body = postForm(visit, link("/members/set", { organization }), content, "card stack");
  return {
    title,
    section: "Members",
    organization,
    narrow: true,
    head: heading(title, "Nothing has changed yet."),
    body,
  };
}

function roleForm(visit: Visit, { organization, accountId, displayName, role }: Member, own: boolean): Html {
  const who = displayName || accountId;
  const content = html`${hidden({ account_id: accountId })}
    <select name="role" aria-label="Role of ${who}">${options(ROLE_CHOICES, Role[role])}</select>
    <button>Save<span class="unseen"> the role of ${who}</span></button>
    <button class="caution" formaction="${link("/members/remove", { organization })}">
      ${own ? "Leave" : html`Remove<span class="unseen"> ${who}</span>`}
    </button>`;
  return postForm(visit, link("/members/set", { organization }), content, "row compact");
}

function adder(visit: Visit, organization: string): Html {
  const typed = visit.form.has("new") ? visit.form : undefined;
  const hint =
    "Viewers read. Admins also manage connectors and viewers. A second owner freezes every policy, until one steps down.";
  const content = html`<h2>Add a member</h2>${hidden({ new: "on" })}
    ${textField({ name: "account_id", label: "Account ID", value: typed?.get("account_id") })}
    ${selectField({ name: "role", label: "Role", value: typed?.get("role"), hint, optional: true }, ROLE_CHOICES)}
    <button class="primary">Add member</button>`;
  return postForm(visit, link("/members/set", { organization }), content, "card stack");
}

// A form, because the page token holds an account id, which may be an address and so stays out of URLs.
function memberPager(visit: Visit, organization: string, nextPageToken: string): Content {
  const action = link("/members", { organization });
  const first = visit.form.has("page") && html`<a class="button" href="${action}">First page</a>`;
  const next = nextPageToken && html`<button name="page" value="${nextPageToken}">Next page</button>`;
  return (first || next) && postForm(visit, action, [first, next], "pager");
}
