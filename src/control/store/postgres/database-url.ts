import { readFileSync } from "node:fs";
import type { ClientConfig } from "pg";
import { isLoopback } from "../../../base/loopback.js";

const FILES = { sslrootcert: "ca", sslcert: "cert", sslkey: "key" } as const;
const PARAMETERS = ["sslmode", "host", ...Object.keys(FILES)];
const VERIFYING = ["verify-full", "verify-ca", "require"];

/**
 * Reads a PostgreSQL URL, and the certificate files that it names. Its errors never repeat the URL.
 * The driver's own parser passes over a misspelt parameter, and would then connect without TLS.
 */
export function parseDatabaseUrl(text: string): ClientConfig {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^postgres(ql)?:$/.test(url.protocol) || url.pathname.length < 2 || url.hash)
    throw new Error("expected postgres://[USER[:PASSWORD]@]HOST[:PORT]/DATABASE[?sslmode=…]");
  const query = url.searchParams;
  if ([...query.keys()].some((name) => !PARAMETERS.includes(name)))
    throw new Error(`the URL takes only the parameters ${PARAMETERS.join(", ")}`);

  const host = query.get("host") ?? decode(url.hostname).replace(/^\[(.*)\]$/, "$1");
  if (!/^(\/.*|[\w.:-]+)$/.test(host)) throw new Error("the URL must name one host");
  const local = isLoopback(host) || host.startsWith("/");
  const files = Object.entries(FILES).filter(([name]) => query.has(name));
  const mode = query.get("sslmode") ?? (files.length > 0 ? "verify-full" : local && "disable");
  if (!mode) {
    throw new Error(
      "beyond loopback, add ?sslmode=verify-full for TLS, or ?sslmode=disable on a network that something else protects",
    );
  }
  if (mode === "disable" ? files.length > 0 : !VERIFYING.includes(mode))
    throw new Error("sslmode must be verify-full, or else disable with no certificate files");
  const pems = files.map(([name, option]) => [option, readPem(name, query.get(name) ?? "")]);
  return {
    host,
    port: Number(url.port || 5432),
    database: decode(url.pathname.slice(1)),
    user: decode(url.username) || undefined,
    password: decode(url.password) || undefined,
    // Without `host`, Node would hold the certificate of an IP address against the name "localhost".
    ssl: mode !== "disable" && { host, ...Object.fromEntries(pems) },
  };
}

function readPem(parameter: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new Error(
      `the file that ${parameter} names cannot be read (${(error as NodeJS.ErrnoException).code})`,
    );
  }
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error("a % in the URL must be written %25");
  }
}
