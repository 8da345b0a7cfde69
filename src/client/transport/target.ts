import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, createSecureContext, type SecureContext } from "node:tls";
import { invalid, refuseUnknown } from "../messages.js";
import type { GateOptions } from "../types.js";

/** Where the sidecar is. No proxy of the environment is used: it must not see addresses or answer for the sidecar. */
export interface Target {
  origin: string;
  dial(): Socket;
}

export function targetOf(address: string, tls: GateOptions["tls"]): Target {
  const path = /^unix:(?:\/\/(?=\/))?(.+)$/.exec(address)?.[1];
  // gRPC's own schemes for a host and port mean the same as none.
  const [, name, port] = /^(?:(?:dns|ipv4|ipv6):(?=.+:))?([^/]+):(\d+)$/.exec(address) ?? [];
  if (path === undefined && name === undefined) throw invalid("address must be HOST:PORT or unix:PATH");
  const host = path === undefined ? (name as string).replace(/^\[(.*)\]$/, "$1") : "localhost";
  const where = path === undefined ? { host, port: Number(port) } : { path };
  const authority =
    path === undefined ? `${host.includes(":") ? `[${host.split("%")[0]}]` : host}:${port}` : host;
  if (!URL.canParse(`http://${authority}`)) throw invalid("address has a malformed host or port");
  if (!tls) return { origin: `http://${authority}`, dial: () => connect(where) };

  // TLS forbids an IP address as the server's name. The certificate is checked against `host` all the same.
  const servername = isIP(host) ? undefined : host;
  const options = { ...where, servername, secureContext: contextOf(tls), ALPNProtocols: ["h2"] };
  return { origin: `https://${authority}`, dial: () => connectTls(options) };
}

function contextOf({ ca, key, cert, ...rest }: NonNullable<GateOptions["tls"]>): SecureContext {
  refuseUnknown("tls", rest);
  if ((key === undefined) !== (cert === undefined)) throw invalid("tls needs both cert and key, or neither");
  const bytes = (pem?: string | Uint8Array): Buffer | undefined =>
    pem === undefined ? pem : Buffer.from(pem);
  return createSecureContext({ ca: bytes(ca), key: bytes(key), cert: bytes(cert) });
}
