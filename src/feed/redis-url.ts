import type { ConnectionOptions } from "node:tls";

export interface Address {
  host: string;
  port: number;
}

export interface RedisTarget {
  topology: "node" | "sentinel" | "cluster";
  /** The node, the Sentinels, or the Cluster's seed nodes. */
  hosts: Address[];
  /** The master's name at the Sentinels. */
  masterName?: string;
  db: number;
  username?: string;
  password?: string;
  sentinelUsername?: string;
  sentinelPassword?: string;
  /** Present for a rediss URL. */
  tls?: ConnectionOptions;
}

/** A function is called for each connection, so that rotated secrets and certificates are used. It must not throw. */
export type RedisSource = RedisTarget | (() => RedisTarget);

/** Equal for targets that differ only in their secrets and certificates. */
export function placeOf({ topology, hosts, masterName, db, tls }: RedisTarget): string {
  return JSON.stringify([topology, hosts, masterName, db, tls !== undefined]);
}

const URL_PARTS =
  /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:([^:/]*)(?::(.*))?@)?([^/@?#]+)(?:\/([^?#@]*))?$/;
const HOST = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

/** Reads a Redis URL. Its errors never repeat the URL, which may hold a password. */
export function parseRedisUrl(url: string): RedisTarget {
  const parts = URL_PARTS.exec(url);
  if (!parts) {
    throw new Error(
      "expected redis://[USER:PASSWORD@]HOST[:PORT][/DB], redis+sentinel://HOST,HOST/MASTER[/DB] " +
        "or redis+cluster://HOST,HOST, with rediss in place of redis for TLS",
    );
  }
  const [, secure, kind, username, password, hostList = "", path = ""] = parts;
  const topology = (kind ?? "node") as RedisTarget["topology"];
  const hosts = hostList.split(",").map((host) => parseHost(host, topology === "sentinel" ? 26379 : 6379));
  if (topology === "node" && hosts.length > 1) {
    throw new Error("several hosts need redis+sentinel:// or redis+cluster://");
  }

  const segments = path.split("/").filter(Boolean);
  const masterName = topology === "sentinel" ? decode(segments.shift()) : undefined;
  if (topology === "sentinel" && !masterName)
    throw new Error("a Sentinel URL ends in /MASTER, the master's name");
  const db = segments.join("/") || "0";
  if (!/^\d{1,5}$/.test(db)) throw new Error("the database must be a number");
  if (topology === "cluster" && db !== "0") throw new Error("Redis Cluster has only database 0");

  const credentials = { username: decode(username), password: decode(password) };
  return { topology, hosts, masterName, db: Number(db), ...credentials, tls: secure ? {} : undefined };
}

function parseHost(text: string, defaultPort: number): Address {
  const [, ipv6, name, portText] = HOST.exec(text) ?? [];
  const host = ipv6 ?? name;
  const port = Number(portText ?? defaultPort);
  if (!host || port < 1 || port > 65535) throw new Error("each host must be HOST or HOST:PORT");
  return { host, port };
}

function decode(text: string | undefined): string | undefined {
  try {
    return text ? decodeURIComponent(text) : undefined;
  } catch {
    throw new Error("a % in the URL must be written %25");
  }
}
