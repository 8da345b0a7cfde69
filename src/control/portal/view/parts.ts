import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import { toUnicode } from "tr46";
import { type Content, type Html, html } from "./html.js";
import { link } from "./links.js";

export const PAGE_SIZE = 25;

export type Tone = "good" | "info" | "warn" | "bad";

/** Users' text, kept from reordering its neighbours when it runs right to left. */
export function named(text: string): Html {
  return html`<bdi>${text}</bdi>`;
}

/** A Unicode name never stands alone, since it may look just like another. */
export function domainName(ascii: string): Html {
  const { domain, error } = toUnicode(ascii);
  return error || domain === ascii
    ? named(ascii)
    : html`${named(domain)} <span class="ascii">${ascii}</span>`;
}

export function badge(tone: Tone | "plain", text: string): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function time(timestamp: Timestamp | undefined): Content {
  const iso = timestamp && timestampDate(timestamp).toISOString();
  return iso && html`<time datetime="${iso}">${iso.slice(0, 10)} ${iso.slice(11, 16)} UTC</time>`;
}

export function figure(count: number | bigint): string {
  return count.toLocaleString("en");
}

export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function countedPeople(count: number): string {
  return `${figure(count)} ${count === 1 ? "person" : "people"}`;
}

export function heading(title: Content, lead: Content, aside?: Content): Html {
  return html`<div class="heading"><div><h1>${title}</h1><p>${lead}</p></div>${aside}</div>`;
}

export function empty(title: Content, text: Content, action?: Content): Html {
  return html`<div class="card empty"><h2>${title}</h2><p>${text}</p>${action}</div>`;
}

/** On a narrow screen each row becomes a block, and each cell shows its column's name. */
export function table(columns: string[], rows: Content[][], style?: string): Html {
  const rowView = ([first, ...cells]: Content[]): Html =>
    html`<tr><th scope="row">${first}</th>${cells.map(
      (cell, i) => html`<td data-label="${columns[i + 1]}"><div>${cell}</div></td>`,
    )}</tr>`;
  return html`<div class="card flush"><table class="${style}">
    <thead><tr>${columns.map((column) => html`<th scope="col">${column}</th>`)}</tr></thead>
    <tbody>${rows.map(rowView)}</tbody>
  </table></div>`;
}

export function pager(path: string, query: URLSearchParams, nextPageToken: string): Content {
  const to = (page: string, label: string): Html =>
    html`<a class="button" href="${link(path, { ...Object.fromEntries(query), page })}">${label}</a>`;
  const first = query.has("page") && to("", "First page");
  const next = nextPageToken && to(nextPageToken, "Next page");
  return (first || next) && html`<nav class="pager" aria-label="Pages">${first}${next}</nav>`;
}

export function navLink(href: string, label: string, current: boolean): Html {
  return html`<a href="${href}" ${current && html`aria-current="page"`}>${label}</a>`;
}
