import { load } from "js-yaml";
import { isSecureUrl } from "../../../base/loopback.js";
import { EVENT_TYPES, type Subscription, typesMatching } from "../../rules/webhooks/subscription.js";

const MAX_ENDPOINTS = 20;
const FIELDS = ["name", "url", "secrets", "allowPlaintext", "events", "headers", "imports"];
const MAX_HEADERS = 20;
const MAX_HEADER_LENGTH = 8192;
/** The signature's, and those that belong to the connection or describe the body. */
const RESERVED_HEADER =
  /^(webhook-.*|content-.*|proxy-.*|host|connection|keep-alive|transfer-encoding|te|trailer|upgrade|expect)$/;

export interface Endpoint extends Subscription {
  url: URL;
  /** By name, in lower case. */
  headers: Record<string, string>;
  /** Each signs every message, so that a receiver can change its own at any moment. */
  secrets: string[];
}

/** Reads YAML or JSON. Its errors quote no value, since a URL can hold a secret too. */
export function parseEndpoints(text: string): Endpoint[] {
  const list = (parseYaml(text) as { endpoints?: unknown } | undefined)?.endpoints;
  if (!Array.isArray(list)) throw new Error("expected a list under `endpoints`");
  if (list.length > MAX_ENDPOINTS) throw new Error(`there can be at most ${MAX_ENDPOINTS} endpoints`);
  const endpoints = list.map((entry, index) => parseEndpoint(entry ?? {}, `endpoint ${index + 1}`));
  if (new Set(endpoints.map(({ name }) => name)).size < endpoints.length)
    throw new Error("two endpoints have the same name");
  return endpoints;
}

function parseYaml(text: string): unknown {
  try {
    return load(text);
  } catch (error) {
    const line = (error as { mark?: { line: number } }).mark?.line;
    throw new Error(`the file is not valid YAML${line === undefined ? "" : ` at line ${line + 1}`}`);
  }
}

function parseEndpoint(entry: Record<string, unknown>, place: string): Endpoint {
  const { name, url: address, secrets, allowPlaintext, events, headers = {}, imports = "each" } = entry;
  if (Object.keys(entry).some((field) => !FIELDS.includes(field)))
    throw new Error(`${place}: the fields are ${FIELDS.join(", ")}`);
  if (typeof name !== "string" || !/^[\w.-]{1,64}$/.test(name))
    throw new Error(`${place}: name takes up to 64 letters, digits, dots, dashes and underscores`);
  const url = typeof address === "string" && URL.canParse(address) ? new URL(address) : undefined;
  if (
    !url ||
    url.username ||
    url.password ||
    !(isSecureUrl(url) || (allowPlaintext === true && url.protocol === "http:"))
  )
    throw new Error(
      `${place}: url must be https, without credentials; http beyond loopback needs allowPlaintext: true`,
    );
  if (!Array.isArray(secrets) || secrets.length === 0 || !secrets.every(isSecret))
    throw new Error(`${place}: secrets is a list, each whsec_ and then 24 to 64 random bytes in base64`);
  if (imports !== "each" && imports !== "summary") throw new Error(`${place}: imports is each or summary`);
  if (events !== undefined && !isFilter(events))
    throw new Error(
      `${place}: events is a list of families, such as policy.*, or of ${EVENT_TYPES.join(", ")}`,
    );
  return { name, url, secrets, events, imports, headers: parseHeaders(headers, place) };
}

/** A misspelt type is refused, or the endpoint would miss its events in silence. */
function isFilter(events: unknown): events is string[] {
  return Array.isArray(events) && events.length > 0 && events.every((each) => typesMatching(each).length > 0);
}

function parseHeaders(headers: unknown, place: string): Record<string, string> {
  if (Object.prototype.toString.call(headers) !== "[object Object]")
    throw new Error(`${place}: headers is a map from names to values`);
  const entries = Object.entries(headers as object).map(([name, value]) => [name.toLowerCase(), value]);
  if (entries.length > MAX_HEADERS) throw new Error(`${place}: there can be at most ${MAX_HEADERS} headers`);
  for (const [index, [name, value]] of entries.entries()) {
    const at = `${place}, header ${index + 1}`;
    if (!/^[a-z\d][\w.-]{0,127}$/.test(name) || entries.findIndex(([other]) => other === name) < index)
      throw new Error(`${at}: each name is given once, in letters, digits, dots, dashes and underscores`);
    if (RESERVED_HEADER.test(name)) throw new Error(`${at}: this header cannot be set`);
    if (typeof value !== "string" || !/^[ -~]+$/.test(value) || value.length > MAX_HEADER_LENGTH)
      throw new Error(
        `${at}: the value is one line of up to ${MAX_HEADER_LENGTH} ASCII characters; quote a number`,
      );
  }
  return Object.fromEntries(entries);
}

function isSecret(secret: unknown): boolean {
  if (typeof secret !== "string" || !secret.startsWith("whsec_")) return false;
  const key = Buffer.from(secret.slice("whsec_".length), "base64");
  return secret === `whsec_${key.toString("base64")}` && key.length >= 24 && key.length <= 64;
}
