import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { isLoopback } from "../../base/loopback.js";
import type { Reloader } from "../../ops/reloader.js";
import { parseListenAddress } from "../../transport/listen-address.js";
import type { ListenOptions } from "../../transport/listeners.js";
import type { RenewableTls, Tls } from "../../transport/tls.js";
import { blaming, usageError } from "../failure.js";
import { defaulted, optional, rereadable, toggle, type Values } from "../flags.js";
import { certificateFile, duration, fileContent, matching, oneOf } from "../parsers.js";

export const LOG_LEVELS = ["debug", "info", "warn", "error"];

export const SERVER_FLAGS = {
  grpcListen: defaulted(
    "ADDRESS",
    "serve gRPC at HOST:PORT or unix:PATH",
    parseListenAddress,
    "127.0.0.1:7420",
  ),
  httpListen: defaulted("ADDRESS", "serve Connect over HTTP/1.1", parseListenAddress, "127.0.0.1:7421"),
  opsListen: defaulted("ADDRESS", "serve /livez, /readyz and /metrics", parseListenAddress, "127.0.0.1:7422"),
  socketMode: defaulted(
    "MODE",
    "the permissions of Unix sockets",
    matching(/^0?[0-7]{3}$/, "an octal mode such as 660"),
    "660",
  ),
  tlsCertFile: rereadable(
    optional("FILE", "serve gRPC and HTTP over TLS with this PEM certificate chain", certificateFile),
  ),
  tlsKeyFile: rereadable(optional("FILE", "the certificate's private key", fileContent)),
  tlsClientCaFile: rereadable(
    optional("FILE", "require client certificates signed by this authority", certificateFile),
  ),
  allowPlaintext: toggle("allow gRPC or HTTP beyond loopback without TLS"),
  shutdownDelay: defaulted(
    "DURATION",
    "after SIGTERM, report unready but keep serving for this long",
    duration("0s", "10m"),
    "0s",
  ),
  logLevel: defaulted("LEVEL", "debug, info, warn or error", oneOf(LOG_LEVELS), "info"),
};

export type ServerValues = Values<typeof SERVER_FLAGS>;

export async function listenOptionsOf(flags: ServerValues, reloader: Reloader): Promise<ListenOptions> {
  const read = (): Partial<Tls> => ({
    cert: flags.tlsCertFile(),
    key: flags.tlsKeyFile(),
    clientCa: flags.tlsClientCaFile(),
  });
  const { cert, key, clientCa } = read();
  const socketMode = Number.parseInt(flags.socketMode, 8);
  if (cert && key) {
    const tls: RenewableTls = { current: { cert, key, clientCa }, onRenewal: [] };
    const take = (next: Tls): void => {
      createSecureContext({ cert: next.cert, key: next.key, ca: next.clientCa });
      // OpenSSL keeps a key of another type in a slot of its own, and then fails every handshake.
      if (!new X509Certificate(next.cert).checkPrivateKey(createPrivateKey(next.key)))
        throw new Error("the key is not the certificate's");
      reloader.noteExpiry("--tls-client-ca-file", "authorities", next.clientCa);
      reloader.noteExpiry("--tls-cert-file", "chain", next.cert);
      tls.current = next;
      for (const renew of tls.onRenewal) renew();
    };
    await blaming("--tls-key-file", () => take(tls.current));
    // Together, since a certificate is of use only with its own key.
    reloader.watch("--tls-cert-file", () => read() as Tls, take);
    return { socketMode, tls };
  }
  if (cert || key || clientCa)
    throw usageError(cert ? "--tls-key-file" : "--tls-cert-file", "TLS needs both a certificate and its key");

  for (const [flag, address] of [
    ["--grpc-listen", flags.grpcListen],
    ["--http-listen", flags.httpListen],
  ] as const) {
    if ("host" in address && !isLoopback(address.host) && !flags.allowPlaintext) {
      throw usageError(
        flag,
        "beyond loopback it needs --tls-cert-file and --tls-key-file, or else --allow-plaintext",
      );
    }
  }
  return { socketMode };
}
