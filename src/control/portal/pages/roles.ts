import { type Member, type Organization, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { roleThatGives } from "../../rules/directory/members.js";
import type { Choice } from "../view/forms.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { link } from "../view/links.js";
import { named } from "../view/parts.js";
import { param, type Visit } from "../visit.js";
import { confirmPage, isConfirmed, repeated } from "./confirm.js";
import { offers, roleName } from "./organizations.js";

const ROLES = [Role.VIEWER, Role.ADMIN, Role.OWNER];

/** The roles that the visitor may give to others, and take from them. */
export function rolesToGive(visit: Visit, organization: Organization): Role[] {
  return ROLES.filter((role) => offers(visit, organization, roleThatGives(role)));
}

/** The roles that the visitor may choose for a member. None where they may not remove that member either. */
export function rolesFor(
  visit: Visit,
  organization: Organization,
  { accountId, role, unconfirmed }: Member,
): Role[] {
  if (visit.me.staff) return ROLES;
  if (accountId === visit.me.account?.id) {
    const lastOwner = role === Role.OWNER && organization.ownerCount === 1 && !unconfirmed;
    return lastOwner ? [] : ROLES.filter((other) => other <= role);
  }
  const roles = rolesToGive(visit, organization);
  return role !== Role.OWNER && roles.includes(role) ? roles : [];
}

export function roleChoices(roles: Role[]): Choice[] {
  return roles.map((role) => [Role[role], roleName(role)]);
}

export function postedRole({ form }: Visit): Role | undefined {
  return ROLES.find((role) => Role[role] === form.get("role"));
}

/** The question to ask first, if the form would give an organization its second owner. */
export async function secondOwnerPage(visit: Visit, path: string, who: string): Promise<Page | undefined> {
  if (postedRole(visit) !== Role.OWNER || isConfirmed(visit)) return undefined;
  const organization = param(visit.query, "organization");
  if ((await visit.api.getOrganization({ name: organization })).organization?.ownerCount !== 1)
    return undefined;
  return confirmPage(visit, {
    title: "A second owner freezes every policy",
    section: "Members",
    organization,
    action: link(path, { organization }),
    back: link("/members", { organization }),
    button: "Make them an owner",
    content: html`${repeated(visit)}<p>If <strong>${named(who)}</strong> becomes a second owner, nobody can change a
      login policy until one of the two steps down. Neither can remove the other.</p>`,
  });
}
