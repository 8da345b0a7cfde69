import type { Warning } from "../../../gen/domaingate/v1/management_pb.js";
import { hidden } from "../view/forms.js";
import { html } from "../view/html.js";
import { link } from "../view/links.js";
import { type Notice, noticeView, warningNotices } from "../view/notice.js";
import { named } from "../view/parts.js";
import { param, present, type Redirect, type Reply, type Visit } from "../visit.js";
import { confirmPage, hasTyped, isConfirmed } from "./confirm.js";
import { postedIssuer } from "./connector-fields.js";
import { otherIssuerNotice } from "./connector-standing.js";

export async function createConnector(visit: Visit): Promise<Redirect> {
  const { warnings } = await visit.api.createConnector({
    organization: param(visit.query, "organization"),
    displayName: param(visit.form, "display_name"),
    ...postedIssuer(visit.form),
  });
  return done(visit, { tone: "good", title: "Connector added" }, warnings);
}

export async function updateConnector(visit: Visit): Promise<Reply> {
  const { api, form } = visit;
  const posted = postedIssuer(form);
  const request = {
    name: param(form, "name"),
    displayName: param(form, "display_name"),
    // An imported connector has no issuer, and can be renamed without one.
    issuerUrl: posted.issuerUrl || undefined,
    protocol: posted.protocol,
  };
  const saved = present((await api.getConnector({ name: request.name })).connector);
  const { organization, issuerUrl } = saved;
  const moves = request.issuerUrl !== undefined && request.issuerUrl !== issuerUrl;
  const ahead = moves ? (await api.updateConnector({ ...request, dryRun: true })).warnings : [];
  const typed = ahead.find(({ code }) => code === "LOCKOUT")?.domain;
  const required = ahead.some(({ code }) => code === "ISSUER_CHANGED");
  if (typed ? !hasTyped(visit, typed) : required && !isConfirmed(visit)) {
    return confirmPage(visit, {
      title: typed ? "You could lock yourself out" : "Change the issuer?",
      section: "Connectors",
      organization,
      action: link("/connectors/update", { organization }),
      back: link("/connectors", { organization }),
      button: "Change the issuer",
      typed,
      content: [
        hidden({
          name: request.name,
          display_name: request.displayName,
          protocol: param(form, "protocol"),
          issuer_url: posted.issuerUrl,
          entity_id: posted.issuerUrl,
        }),
        html`<dl class="facts"><dt>From</dt><dd>${issuerUrl || "Not set"}</dd><dt>To</dt><dd>${request.issuerUrl}</dd></dl>`,
        [otherIssuerNotice(saved), ...warningNotices(ahead)].map(noticeView),
      ],
    });
  }
  const { warnings } = await api.updateConnector({ ...request, acknowledgeLockout: typed !== undefined });
  const problems = warnings.filter(({ code }) => code === "ISSUER_CHECK" || code === "SHARED_ISSUER");
  return done(visit, { tone: "good", title: "Connector saved" }, problems);
}

export async function checkConnector(visit: Visit): Promise<Redirect> {
  const name = param(visit.form, "name");
  const { checked, problems } = await visit.api.checkConnector({ name });
  const label = named(present((await visit.api.getConnector({ name })).connector).displayName);
  const proof = "To be sure of it, sign in through it while the policy is report-only.";
  if (!checked) {
    const text = `Checks are turned off on this platform, or the connector uses SAML. ${proof}`;
    return done(visit, { tone: "info", title: html`${label} was not checked`, text });
  }
  if (problems.length > 0)
    return done(visit, { tone: "warn", title: html`${label} may not work`, text: problems.join(" ") });
  return done(visit, { tone: "good", title: html`${label} answers as it should`, text: proof });
}

export async function deleteConnector(visit: Visit): Promise<Redirect> {
  await visit.api.deleteConnector({ name: param(visit.form, "name") });
  return done(visit, { tone: "good", title: "Connector deleted" });
}

function done({ query }: Visit, notice: Notice, warnings: Warning[] = []): Redirect {
  return {
    to: link("/connectors", { organization: param(query, "organization") }),
    notices: [notice, ...warningNotices(warnings)],
  };
}
