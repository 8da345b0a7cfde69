import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm, textField } from "../view/forms.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { empty, heading } from "../view/parts.js";
import { param, present, type Redirect, type Visit } from "../visit.js";
import { loadOrganizations, offers, organizationField } from "./organizations.js";

export async function adoptPage(visit: Visit): Promise<Page> {
  const organizations = await loadOrganizations(visit);
  const all = organizations.all.filter((organization) => offers(visit, organization, Role.OWNER));
  const [first] = all;
  const page = {
    title: "Adopt a domain",
    section: "Domains",
    narrow: true,
    head: heading("Adopt a domain", "Next, you prove with a DNS record that it is yours."),
  } as const;
  if (!first)
    return { ...page, body: empty("This takes an owner", "Ask an owner of your organization to do it.") };

  const fields = [
    all.length > 1
      ? organizationField({ ...organizations, all }, param(visit.form, "organization"))
      : hidden({ organization: first.name }),
    textField({
      name: "domain",
      label: "Domain",
      value: param(visit.form, "domain"),
      placeholder: "acme.example",
      hint: "The part after the @ in your people's addresses.",
    }),
    html`<div class="row"><button class="primary">Get the DNS record</button><a class="button" href="/">Cancel</a></div>`,
  ];
  return { ...page, body: postForm(visit, "/adopt", fields, "card stack") };
}

export async function adopt({ api, form }: Visit): Promise<Redirect> {
  const { domain } = await api.claimDomain({
    organization: param(form, "organization"),
    domain: param(form, "domain"),
  });
  return { to: domainLink(present(domain)) };
}
