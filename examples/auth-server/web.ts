import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

const MAX_FORM_LENGTH = 8192;

export type Handler = (request: IncomingMessage, response: ServerResponse, url: URL) => Promise<void>;

export interface Site {
  url: string;
  close(): Promise<void>;
}

/** Listens on loopback first, because a provider must know its own URL. */
export async function serve(port: number, handlerFor: (url: string) => Handler): Promise<Site> {
  const server = createServer().listen(port, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const handler = handlerFor(url);
  server.on("request", async (request, response) => {
    try {
      await handler(request, response, new URL(request.url ?? "/", url));
    } catch (error) {
      console.error(String(error));
      if (response.headersSent) response.destroy();
      else send(response, 400, "Sign-in failed", paragraph("Go back to the application and start again."));
    }
  });
  return {
    url,
    async close(): Promise<void> {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

export async function readField(request: IncomingMessage, name: string): Promise<string> {
  let body = "";
  for await (const chunk of request.setEncoding("utf8")) {
    body += chunk;
    if (body.length > MAX_FORM_LENGTH) throw new Error("the form is too large");
  }
  return new URLSearchParams(body).get(name) ?? "";
}

export function redirect(response: ServerResponse, location: string): void {
  response.writeHead(303, { location }).end();
}

export function send(response: ServerResponse, status: number, title: string, html: string): void {
  response.writeHead(status, {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
    "cache-control": "no-store",
  });
  response.end(page(title, html));
}

export function page(title: string, html: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${escaped(title)}</title><main><h1>${escaped(title)}</h1>${html}</main></html>`;
}

export function paragraph(text: string): string {
  return `<p role="alert">${escaped(text)}</p>`;
}

/** A form with one field, whose name is also the last step of the path that it is posted to. */
export function form(base: string, name: string, type: string, label: string, button: string): string {
  return `<form method="post" action="${escaped(`${base}/${name}`)}"><p>
<label>${label} <input name="${name}" type="${type}" required></label> <button>${button}</button></p></form>`;
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
