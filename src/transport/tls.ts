import { lookup } from "node:dns/promises";
import { once } from "node:events";
import type { RequestListener, ServerOptions } from "node:http";
import { createServer, type Server as HttpsServer } from "node:https";
import { type AddressInfo, createServer as createNetServer, type Server as NetServer } from "node:net";
import type { SecureContextOptions } from "node:tls";
import { type ConnectionInjector, type Server as GrpcServer, ServerCredentials } from "@grpc/grpc-js";

export interface Tls {
  cert: Buffer;
  key: Buffer;
  /** With it, every client must present a certificate that it signed. */
  clientCa?: Buffer;
}

/** New connections get the current certificates. Those that are open go on as they began. */
export interface RenewableTls {
  current: Tls;
  /** Each is called after `current` has changed. */
  onRenewal: (() => void)[];
}

export function createHttpsServer(
  tls: RenewableTls,
  options: ServerOptions,
  listener: RequestListener,
): HttpsServer {
  const context = (): SecureContextOptions => ({
    cert: tls.current.cert,
    key: tls.current.key,
    ca: tls.current.clientCa,
  });
  const server = createServer(
    { ...options, ...context(), requestCert: tls.current.clientCa !== undefined },
    listener,
  );
  tls.onRenewal.push(() => server.setSecureContext(context()));
  return server;
}

/**
 * grpc-js cannot change the certificate of a port that it has bound, so the port is ours and it is handed each
 * connection. Returns the port, and adds what listens on it to `listening`.
 */
export async function bindGrpcWithTls(
  server: GrpcServer,
  address: { host: string; port: number },
  tls: RenewableTls,
  listening: NetServer[],
): Promise<number> {
  const createInjector = ({ cert, key, clientCa }: Tls): ConnectionInjector =>
    server.createConnectionInjector(
      ServerCredentials.createSsl(
        clientCa ?? null,
        [{ cert_chain: cert, private_key: key }],
        clientCa !== undefined,
      ),
    );
  let injector = createInjector(tls.current);
  tls.onRenewal.push(() => {
    injector = createInjector(tls.current);
  });

  // As grpc-js does: on every address of the name, and one is enough.
  let { port } = address;
  let failure: unknown;
  for (const { address: host } of await lookup(address.host, { all: true })) {
    const socket = createNetServer({ noDelay: true }, (connection) => injector.injectConnection(connection));
    try {
      await once(socket.listen(port, host), "listening");
      ({ port } = socket.address() as AddressInfo);
      listening.push(socket.on("error", () => {}));
    } catch (error) {
      failure ??= error;
    }
  }
  if (listening.length === 0) throw failure;
  return port;
}
