import { type Member, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { formPager, hidden, options, postForm, selectField, textField } from "../view/forms.js";
import { type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { link } from "../view/links.js";
import { noticeView, warningNotices } from "../view/notice.js";
import { badge, empty, heading, named, PAGE_SIZE, table } from "../view/parts.js";
import { param, type Redirect, type Reply, type Visit } from "../visit.js";
import { inviteForm, sentInvitations } from "./invitations.js";
import {
  loadOrganizations,
  noOrganizationPage,
  offers,
  organizationSwitch,
  roleName,
} from "./organizations.js";
import { postedRole, roleChoices, rolesFor, rolesToGive, secondOwnerPage } from "./roles.js";

const UNCONFIRMED =
  "Someone who was added by ID is not active until they change something here. Their name stays private until then.";

export async function membersPage(visit: Visit): Promise<Page> {
  const organizations = await loadOrganizations(visit);
  const { current } = organizations;
  if (!current) return noOrganizationPage(visit, "Members");
  const organization = current.name;
  const page = { pageSize: PAGE_SIZE, pageToken: param(visit.form, "page") };
  const { members, nextPageToken } = await visit.api.listMembers({ organization, ...page });
  const manages = offers(visit, current, Role.ADMIN);

  const givable = rolesToGive(visit, current);

  const rows = members.map((member) => {
    const own = member.accountId === visit.me.account?.id;
    const roles = rolesFor(visit, current, member);
    return [
      html`${named(member.displayName)} ${own && badge("info", "You")}
        ${member.unconfirmed && badge("plain", "Not active yet")} <code class="sub">${member.accountId}</code>`,
      roles.length > 0 ? roleForm(visit, member, own, roles) : roleName(member.role),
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
          ${formPager(visit, link("/members", { organization }), nextPageToken)}
          ${members.some(({ unconfirmed }) => unconfirmed) && html`<p class="hint">${UNCONFIRMED}</p>`}
          ${manages && (await sentInvitations(visit, organization, givable))}
        </div>
        ${manages ? html`<div class="stack">${inviteForm(visit, organization, givable)}${adder(visit, organization, givable)}</div>` : html`<p class="card muted">Admins and owners manage members.</p>`}
      </div>`,
  };
}

export async function setMember(visit: Visit): Promise<Reply> {
  const { api, query, form } = visit;
  const organization = param(query, "organization");
  const accountId = param(form, "account_id").trim();
  const question = await secondOwnerPage(visit, "/members/set", accountId);
  if (question) return question;
  const request = { organization, accountId, role: postedRole(visit), onlyIfNew: form.has("new") };
  const { warnings } = await api.setMember(request);
  return {
    to: link("/members", { organization }),
    notices: [{ tone: "good", title: "Member saved" }, ...warningNotices(warnings)],
  };
}

export async function removeMember({ api, me, query, form }: Visit): Promise<Redirect> {
  const [organization, accountId] = [param(query, "organization"), param(form, "account_id")];
  const { warnings } = await api.removeMember({ organization, accountId });
  return accountId === me.account?.id
    ? { to: "/", notices: [{ tone: "good", title: "You have left the organization" }] }
    : {
        to: link("/members", { organization }),
        notices: [{ tone: "good", title: "Member removed" }, ...warningNotices(warnings)],
      };
}

function roleForm(
  visit: Visit,
  { organization, accountId, displayName, role }: Member,
  own: boolean,
  roles: Role[],
): Html {
  const who = displayName || accountId;
  const picker = html`<select name="role" aria-label="Role of ${who}">${options(roleChoices(roles), Role[role])}</select>
    <button>Save<span class="unseen"> the role of ${who}</span></button>`;
  const content = html`${hidden({ account_id: accountId })}
    ${roles.length > 1 ? picker : html`<span class="fixed">${roleName(role)}</span>`}
    <button class="caution" formaction="${link("/members/remove", { organization })}">
      ${own ? "Leave" : html`Remove<span class="unseen"> ${who}</span>`}
    </button>`;
  return postForm(visit, link("/members/set", { organization }), content, "row compact");
}

function adder(visit: Visit, organization: string, roles: Role[]): Html {
  const typed = visit.form.has("new") ? visit.form : undefined;
  const content = html`${hidden({ new: "on" })}
    ${textField({ name: "account_id", label: "Account ID", value: typed?.get("account_id") })}
    ${selectField({ name: "role", label: "Role", value: typed?.get("role"), optional: true }, roleChoices(roles))}
    <button>Add member</button>`;
  return html`<details class="card" ${typed && "open"}>
    <summary>Add someone by ID</summary>${postForm(visit, link("/members/set", { organization }), content)}
  </details>`;
}
