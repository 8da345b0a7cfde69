import { isIPv6 } from "node:net";
import { resolve } from "node:path";

export type ListenAddress = { host: string; port: number } | { path: string };

/** The kernel's limit on macOS; a longer path is cut short without an error. */
const MAX_SOCKET_PATH_BYTES = 103;

export function parseListenAddress(text: string): ListenAddress {
  if (/^unix:./.test(text)) {
    const path = resolve(text.slice("unix:".length));
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) {
      throw new Error(`a socket's full path is at most ${MAX_SOCKET_PATH_BYTES} bytes`);
    }
    return { path };
  }
  const [, ipv6, name, port] = /^(?:\[(.+)\]|([\w.-]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = ipv6 !== undefined && isIPv6(ipv6) ? ipv6 : name;
  if (!host || Number(port) > 65535) throw new Error("expected HOST:PORT or unix:PATH");
  return { host, port: Number(port) };
}

export function formatListenAddress(address: ListenAddress): string {
  if ("path" in address) return `unix:${address.path}`;
  return `${isIPv6(address.host) ? `[${address.host}]` : address.host}:${address.port}`;
}
