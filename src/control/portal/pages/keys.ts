import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import { invalid } from "../../../base/refusal.js";
import { type AccessKey, KeyScope } from "../../../gen/domaingate/v1/management_pb.js";
import { type Choice, formPager, hidden, postForm, selectField, textField } from "../view/forms.js";
import { type Content, type Html, html } from "../view/html.js";
import type { Page } from "../view/layout.js";
import { badge, empty, heading, named, PAGE_SIZE, table, time } from "../view/parts.js";
import { param, type Reply, type Visit } from "../visit.js";
import { confirmPage, isConfirmed, repeated } from "./confirm.js";

const DAY_MS = 86_400_000;
const LIFETIMES: Choice[] = [
  ["30", "In 30 days"],
  ["90", "In 90 days"],
  ["365", "In a year"],
  ["never", "Never"],
];

/** Staff reach one account's keys by posting its id, which may be an address and so stays out of URLs. */
export async function keysPage(visit: Visit, shown?: Content): Promise<Page> {
  const { api, me, form } = visit;
  const accountId = param(form, "account_id");
  const page = { pageSize: PAGE_SIZE, pageToken: param(form, "page") };
  const { keys, nextPageToken } = await api.listAccessKeys({ accountId, ...page });
  const rows = keys.map((key) => [
    html`${named(key.label || "Unnamed")} ${key.id === me.keyId && badge("info", "This sign-in")}
      ${key.scope !== KeyScope.UNSPECIFIED && badge("info", `Scope: ${KeyScope[key.scope]?.toLowerCase().replace("_", "-")}`)}
      ${me.staff && html`<span class="sub">Of ${named(key.accountId || "staff")}</span>`}<code class="sub">${key.id}</code>`,
    time(key.expireTime) ?? "Never",
    standing(visit, key),
  ]);
  const own = me.staff ? "Every key on the platform." : "Your keys for this portal and the command line.";
  const lead = accountId ? html`The keys of the account ${named(accountId)}.` : own;
  const typed = shown ? undefined : form;
  const adder = html`<h2>Create a ${me.staff && !accountId && "staff "}key</h2>${hidden({ account_id: accountId })}
    ${textField({ name: "label", label: "What is it for?", value: typed?.get("label"), placeholder: "My laptop" })}
    ${selectField({ name: "days", label: "Expires", value: typed?.get("days") ?? "90", optional: true }, LIFETIMES)}
    <button class="primary">Create key</button>`;
  return {
    title: "Access keys",
    section: "Keys",
    head: heading("Access keys", lead),
    body: html`${shown}<div class="columns">
      <div class="stack">
        ${rows.length > 0 ? table(["Key", "Expires", "Action"], rows) : empty("No keys", "Whoever has a key can act as its holder.")}
        ${formPager(visit, "/keys", nextPageToken, { account_id: accountId })}
      </div>
      ${postForm(visit, "/keys/create", adder, "card stack")}
    </div>`,
  };
}

/** It answers with the page itself, since a notice for the next page would put the secret in the record. */
export async function createKey(visit: Visit): Promise<Page> {
  const { api, me, form } = visit;
  const [accountId, days] = [param(form, "account_id"), param(form, "days")];
  if (!LIFETIMES.some(([value]) => value === days)) throw invalid("no lifetime was chosen");
  const { secret } = await api.createAccessKey({
    accountId,
    staff: me.staff && !accountId,
    label: param(form, "label").trim(),
    expireTime: days === "never" ? undefined : timestampFromMs(Date.now() + Number(days) * DAY_MS),
  });
  return keysPage(
    visit,
    html`<div class="notice good row apart" role="status" data-reload-as="/keys">
      <div class="grow"><strong>Copy this key now. It is not shown again.</strong><p><code id="secret">${secret}</code></p></div>
      <button type="button" data-copy="secret" aria-live="polite" hidden>Copy key</button>
    </div>`,
  );
}

export async function revokeKey(visit: Visit): Promise<Reply> {
  const { api, me, form } = visit;
  const id = param(form, "id");
  if (!isConfirmed(visit)) {
    const content = html`${repeated(visit)}
      <p>Whatever uses <strong>${named(param(form, "key_label") || id)}</strong> stops working at once, for good.</p>
      ${id === me.keyId && html`<p><strong>You signed in with this key, so you will be signed out.</strong> Have another way in first.</p>`}`;
    const question = { title: "Revoke this key?", action: "/keys/revoke", back: "/keys", button: "Revoke" };
    return confirmPage(visit, { ...question, section: "Keys", content });
  }
  await api.revokeAccessKey({ id });
  const notices: Page["notices"] = [{ tone: "good", title: "Key revoked" }];
  return param(form, "account_id") ? { ...(await keysPage(visit)), notices } : { to: "/keys", notices };
}

function standing(visit: Visit, { id, label, revokeTime, expireTime }: AccessKey): Html {
  if (revokeTime) return badge("plain", "Revoked");
  if (expireTime && timestampMs(expireTime) <= Date.now()) return badge("plain", "Expired");
  const content = html`${hidden({ id, key_label: label, account_id: param(visit.form, "account_id") })}
    <button class="caution">Revoke<span class="unseen"> ${label || id}</span></button>`;
  return postForm(visit, "/keys/revoke", content, "row compact");
}
