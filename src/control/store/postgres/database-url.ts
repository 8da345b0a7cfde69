import { isLoopback } from "../../../base/loopback.js";
import type { DatabaseSettings } from "./client.js";
import { TLS_PARAMETERS, tlsOf } from "./tls-settings.js";

const PARAMETERS = [
  ...TLS_PARAMETERS,
  "host",
  "port",
  "user",
  "password",
  "options",
  "connect_timeout",
  "application_name",
  "channel_binding",
  "target_session_attrs",
];
const DEFAULT_SOCKET_DIRECTORY = "/var/run/postgresql";
const MAX_CONNECT_SECONDS = 300;
/** A URL may have a user or a port only if it has a host, so this stands in for an empty one. */
const NO_HOST = "no-host.invalid";

/**
 * Reads a PostgreSQL URL, and the certificate files that it names. Its errors never repeat the URL.
 * The driver's own parser passes over a misspelt parameter, and would then connect without TLS.
 */
export function parseDatabaseUrl(text: string): DatabaseSettings {
  const filled = text.replace(/^(\w+:\/\/(?:[^/]*@)?)(?=(:\d+)?\/)/, `$1${NO_HOST}`);
  const url = URL.canParse(filled) ? new URL(filled) : undefined;
  if (!url || !/^postgres(ql)?:$/.test(url.protocol) || url.pathname.length < 2 || url.hash)
    throw new Error("expected postgres://[USER[:PASSWORD]@]HOST[:PORT]/DATABASE[?sslmode=…], with one host");
  const query = url.searchParams;
  for (const [name, value] of query) {
    if (PARAMETERS.includes(name)) continue;
    // What does not look like a parameter may be the rest of a password with an unescaped &.
    const which = value && /^[a-z_]{1,30}$/.test(name) ? `${name} is unknown; ` : "";
    throw new Error(`${which}the URL takes only the parameters ${PARAMETERS.join(", ")}`);
  }

  const named = url.hostname === NO_HOST ? DEFAULT_SOCKET_DIRECTORY : decode(url.hostname);
  const host = query.get("host") ?? named.replace(/^\[(.*)\]$/, "$1");
  if (!/^(\/.*|[\w.:-]+)$/.test(host)) throw new Error("the URL must name one host");
  const ssl = tlsOf(query, isLoopback(host) || host.startsWith("/"));
  const binding = choice(query, "channel_binding", ["disable", "prefer", "require"]);
  if (binding === "require" && !ssl) throw new Error("channel_binding=require needs an sslmode with TLS");
  // Only a primary is ever accepted, so the values that ask for a standby are not.
  const target = choice(query, "target_session_attrs", ["any", "primary", "read-write"]);
  return {
    host,
    port: wholeNumber(query, "port", 65_535) || Number(url.port || 5432),
    database: decode(url.pathname.slice(1)),
    user: query.get("user") || decode(url.username) || undefined,
    password: query.get("password") || decode(url.password) || undefined,
    // Without `host`, Node would hold the certificate of an IP address against the name "localhost".
    ssl: ssl && { host, ...ssl },
    options: query.get("options") ?? undefined,
    application_name: query.get("application_name") ?? undefined,
    connectionTimeoutMillis: wholeNumber(query, "connect_timeout", MAX_CONNECT_SECONDS) * 1000,
    enableChannelBinding: ssl !== false && (binding === "prefer" || binding === "require"),
    requireChannelBinding: binding === "require",
    requireWritable: target === "read-write",
  };
}

function choice(query: URLSearchParams, name: string, values: string[]): string | undefined {
  const value = query.get(name);
  if (value !== null && !values.includes(value))
    throw new Error(`${name} must be one of ${values.join(", ")}`);
  return value ?? undefined;
}

/** 0 if it is absent. */
function wholeNumber(query: URLSearchParams, name: string, max: number): number {
  const value = query.get(name) ?? "0";
  if (!/^\d+$/.test(value) || Number(value) > max)
    throw new Error(`${name} must be a whole number up to ${max}`);
  return Number(value);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error("a % in the URL must be written %25");
  }
}
