import { readFileSync } from "node:fs";

const STYLE = readFileSync(new URL("style.css", import.meta.url), "utf8");

export class Html {
  constructor(readonly text: string) {}
}

/** Escapes every value but other markup. Lists are joined, and false, null and undefined are left out. */
export function html(parts: TemplateStringsArray, ...values: unknown[]): Html {
  return new Html(String.raw({ raw: parts }, ...values.map(render)));
}

function render(value: unknown): string {
  if (value instanceof Html) return value.text;
  if (Array.isArray(value)) return value.map(render).join("");
  return String(value === false ? "" : (value ?? "")).replace(
    /[&<>"']/g,
    (mark) => `&#${mark.charCodeAt(0)};`,
  );
}

export function page(site: string, title: string, body: Html, status: number = 200): Response {
  const { text } = html`<!doctype html><html lang="en"><meta charset="utf-8">
    <meta name="viewport" content="width=device-width"><title>${title} · ${site}</title>
    <style>${new Html(STYLE)}</style>
    <header><a href="/">${site}</a></header><main><h1>${title}</h1>${body}</main></html>`;
  const headers = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
    "cache-control": "no-store",
  };
  return new Response(text, { status, headers });
}

export function input(label: string, name: string, type: string = "text", value: string = ""): Html {
  return html`<label>${label} <input name="${name}" type="${type}" value="${value}" required></label>`;
}

export function hidden(fields: Record<string, string>): Html[] {
  return Object.entries(fields).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
}

/** A form that is only a button. */
export function button(label: string, action: string, fields: Record<string, string> = {}): Html {
  return html`<form method="post" action="${action}">${hidden(fields)}<button>${label}</button></form>`;
}
