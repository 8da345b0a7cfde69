import type { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm, selectField, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import { link } from "../view/links.js";
import { named, table, time } from "../view/parts.js";
import { param, type Redirect, type Reply, type Visit } from "../visit.js";
import { roleName } from "./organizations.js";
import { postedRole, roleChoices, secondOwnerPage } from "./roles.js";

export function inviteForm(visit: Visit, organization: string, roles: Role[]): Html {
  const typed = visit.form.has("email") ? visit.form : undefined;
  const hint =
    "Viewers read. Admins also manage connectors and viewers. A second owner freezes every policy, until one steps down.";
  const content = html`<h2>Invite someone</h2>
    ${textField({ name: "email", label: "Email address", value: typed?.get("email") })}
    ${selectField({ name: "role", id: "invited-role", label: "Invite as", value: typed?.get("role"), hint, optional: true }, roleChoices(roles))}
    <button class="primary">Invite</button>`;
  return postForm(visit, link("/members/invite", { organization }), content, "card stack");
}

export async function sentInvitations(visit: Visit, organization: string, roles: Role[]): Promise<Content> {
  const { invitations } = await visit.api.listInvitations({ organization });
  const rows = invitations.map(({ id, email, role, expireTime }) => [
    html`${named(email)} <span class="sub">Until ${time(expireTime)}</span>`,
    roleName(role),
    roles.includes(role) &&
      postForm(
        visit,
        link("/members/withdraw", { organization }),
        html`${hidden({ id })}<button class="caution">Withdraw<span class="unseen"> ${email}</span></button>`,
        "row compact",
      ),
  ]);
  return rows.length > 0 && table(["Invited", "Role", "Action"], rows);
}

export async function receivedInvitations(visit: Visit): Promise<Content> {
  if (!visit.me.account) return undefined;
  const { invitations } = await visit.api.listInvitations({});
  return invitations.map(({ id, organization, organizationDisplayName, email, role }) =>
    postForm(
      visit,
      "/invitations/accept",
      html`${hidden({ id })}
        <div class="grow">
          <strong>${named(organizationDisplayName)} invites you to join as ${roleName(role)}</strong>
          <p>Sent to ${named(email)} by the organization <code>${organization}</code>. Its members will see your name.</p>
        </div>
        <div class="row"><button class="primary">Accept</button><button formaction="/invitations/decline">Decline</button></div>`,
      "notice info row apart",
    ),
  );
}

export async function invite(visit: Visit): Promise<Reply> {
  const [organization, email] = [param(visit.query, "organization"), param(visit.form, "email").trim()];
  const question = await secondOwnerPage(visit, "/members/invite", email);
  if (question) return question;
  await visit.api.createInvitation({ organization, email, role: postedRole(visit) });
  const text =
    "No email is sent, so tell them yourself. Whoever has this address finds the invitation on signing in here, for 30 days.";
  return {
    to: link("/members", { organization }),
    notices: [{ tone: "good", title: "Invitation saved", text }],
  };
}

export async function withdrawInvitation({ api, query, form }: Visit): Promise<Redirect> {
  await api.deleteInvitation({ id: param(form, "id") });
  const to = link("/members", { organization: param(query, "organization") });
  return { to, notices: [{ tone: "good", title: "Invitation withdrawn" }] };
}

export async function acceptInvitation({ api, form }: Visit): Promise<Redirect> {
  await api.acceptInvitation({ id: param(form, "id") });
  return { to: "/", notices: [{ tone: "good", title: "You have joined the organization" }] };
}

export async function declineInvitation({ api, form }: Visit): Promise<Redirect> {
  await api.deleteInvitation({ id: param(form, "id") });
  return { to: "/", notices: [{ tone: "good", title: "Invitation declined" }] };
}
