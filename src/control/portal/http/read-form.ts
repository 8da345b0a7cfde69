import { timingSafeEqual } from "node:crypto";
import { Refusal } from "../../../base/refusal.js";
import type { Exchange } from "./exchange.js";

const MAX_FORM_BYTES = 64 * 1024;

/** The only way to a posted form, so that none is read without its CSRF token. */
export async function readForm(
  exchange: Exchange,
  csrf: string,
  maxBytes: number = MAX_FORM_BYTES,
): Promise<URLSearchParams> {
  const form = new URLSearchParams(await readBody(exchange, maxBytes));
  const site = exchange.request.headers["sec-fetch-site"] ?? "same-origin";
  if (site !== "same-origin" || csrf === "" || !same(form.get("csrf") ?? "", csrf)) {
    throw new Refusal(
      "PERMISSION_DENIED",
      "this form is out of date or came from another site, so nothing was done; reload the page and try again",
    );
  }
  return form;
}

async function readBody({ request, response }: Exchange, maxBytes: number): Promise<string> {
  const checkSize = (bytes: number): void => {
    if (bytes <= maxBytes) return;
    response.setHeader("connection", "close");
    throw new Refusal("LIMIT_EXCEEDED", `a form is at most ${maxBytes / 1024} KiB`);
  };
  checkSize(Number(request.headers["content-length"] ?? 0));
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    checkSize(size);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function same(given: string, expected: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}
