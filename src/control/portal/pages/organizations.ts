import { type Organization, Role } from "../../../gen/domaingate/v1/management_pb.js";
import { type Choice, selectField, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { empty, heading } from "../view/parts.js";
import type { ConnectorNames } from "../view/policy-words.js";
import { param, type Visit } from "../visit.js";

export const MAX_CHOICES = 1000;

export interface Organizations {
  all: Organization[];
  /** There are more than a picker lists. */
  partial: boolean;
  /** The one in the query, or else the first. */
  current?: Organization;
}

export async function loadOrganizations({ api, query }: Visit): Promise<Organizations> {
  const { organizations: all, nextPageToken } = await api.listOrganizations({ pageSize: MAX_CHOICES });
  const name = param(query, "organization");
  const current = name ? (await api.getOrganization({ name })).organization : all[0];
  return { all, partial: nextPageToken !== "", current };
}

/** Connectors that share a display name also show their names. */
export async function loadConnectorNames({ api }: Visit, organization: string): Promise<ConnectorNames> {
  const { connectors } = await api.listConnectors({ organization, pageSize: MAX_CHOICES });
  const labels = connectors.map(({ displayName }) => displayName);
  const isShared = (label: string): boolean => labels.indexOf(label) !== labels.lastIndexOf(label);
  return new Map(
    connectors.map(({ name, displayName: label }) => [
      name,
      isShared(label) ? `${label} (${name})` : label || name,
    ]),
  );
}

/** Only chooses which forms to show. The RPC decides what is allowed. */
export function offers({ me }: Visit, organization: Organization, role: Role): boolean {
  return me.staff || organization.callerRole >= role;
}

export function roleName(role: Role): string {
  return Role[role].charAt(0) + Role[role].slice(1).toLowerCase();
}

export function organizationField({ all, partial }: Organizations, value: string | undefined): Html {
  const field = { name: "organization", label: "Organization", value };
  const choices = all.map(
    ({ name, displayName }): Choice => [name, displayName === name ? name : `${displayName} (${name})`],
  );
  return partial ? textField(field) : selectField(field, choices);
}

export function organizationSwitch(path: string, organizations: Organizations): Content {
  return (
    organizations.all.length > 1 &&
    html`<form class="row" action="${path}">
      ${organizationField(organizations, organizations.current?.name)}<button>Switch</button>
    </form>`
  );
}

export function noOrganization({ me }: Visit): Html {
  return me.account
    ? empty(
        "You are not in an organization yet",
        html`Ask an owner or the platform's staff to invite you by your email address, or to add your account ID,
          <code>${me.account.id}</code>.`,
      )
    : empty(
        "There are no organizations yet",
        html`Create one under <a href="/organizations">Organizations</a>.`,
      );
}

export function noOrganizationPage(visit: Visit, section: NonNullable<Page["section"]>): Page {
  return { title: section, section, head: heading(section, undefined), body: noOrganization(visit) };
}
