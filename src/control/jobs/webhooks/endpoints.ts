import { load } from "js-yaml";
import { isSecureUrl } from "../../../base/loopback.js";

const MAX_ENDPOINTS = 20;
const FIELDS = ["name", "url", "secrets", "allowPlaintext"];

export interface Endpoint {
  /** Its place in the audit log is kept under this. */
  name: string;
  url: URL;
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
  const { name, url: address, secrets, allowPlaintext } = entry;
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
  return { name, url, secrets };
}

function isSecret(secret: unknown): boolean {
  if (typeof secret !== "string" || !secret.startsWith("whsec_")) return false;
  const key = Buffer.from(secret.slice("whsec_".length), "base64");
  return secret === `whsec_${key.toString("base64")}` && key.length >= 24 && key.length <= 64;
}
