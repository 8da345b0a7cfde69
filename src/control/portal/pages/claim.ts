import { Role } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden, postForm, textField } from "../view/forms.js";
import { html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { domainLink } from "../view/links.js";
import { domainName, empty, heading } from "../view/parts.js";
import { param, present, type Redirect, type Visit } from "../visit.js";
import { loadOrganizations, offers, organizationField } from "./organizations.js";

export async function claimPage(visit: Visit): Promise<Page> {
  const organizations = await loadOrganizations(visit);
  const all = organizations.all.filter((organization) => offers(visit, organization, Role.OWNER));
  const [first] = all;
  const page = {
    title: "Claim a domain",
    section: "Domains",
    narrow: true,
    head: heading("Claim a domain", "Next, you prove with a DNS record that it is yours."),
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
  return { ...page, body: postForm(visit, "/claim", fields, "card stack") };
}

export async function claim({ api, form }: Visit): Promise<Redirect> {
  const { name, source } = domainIn(param(form, "domain").trim());
  const domain = present(
    (await api.claimDomain({ organization: param(form, "organization"), domain: name })).domain,
  );
  const understood = {
    tone: "info",
    title: html`Understood as ${domainName(domain.domain)}`,
    text: `That is the domain in the ${source} that you entered. If your people's addresses end otherwise, withdraw this claim.`,
  } as const;
  const website = {
    tone: "warn",
    title: "This looks like a website's name",
    text: "Addresses rarely have www. after the @. If your people's do not, withdraw this claim, and claim the domain without it.",
  } as const;
  const notices = /^www\..+\./.test(domain.domain) ? [website] : [];
  return { to: domainLink(domain), notices: source ? [understood, ...notices] : notices };
}

/** Finds the domain in what people paste. Anything else is left as typed, for the rule to refuse. */
function domainIn(text: string): { name: string; source?: string } {
  const host =
    /^(?:https?:\/\/|(?=[^/]*\/(?!\/)))(?:www\.(?=[^/?#]*\.))?([^\s/?#@:\\]+)(?::\d+)?(?:[/?#]\S*)?$/i.exec(
      text,
    )?.[1];
  if (host) return { name: host, source: "web address" };
  const afterSign = /^[^\s@/]*@([^@]+)$/.exec(text)?.[1];
  return afterSign ? { name: afterSign, source: "email address" } : { name: text };
}
