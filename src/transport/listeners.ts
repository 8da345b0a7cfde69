import { once } from "node:events";
import { chmodSync, existsSync, lstatSync, unlinkSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import { type AddressInfo, connect, Server as NetServer } from "node:net";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { type Server as GrpcServer, ServerCredentials } from "@grpc/grpc-js";
import type { Logger } from "../ops/log.js";
import type { HttpHandler } from "./connect-handler.js";
import { formatListenAddress, type ListenAddress } from "./listen-address.js";
import { withUsableWildcard } from "./listen-wildcard.js";
import type { RenewableTls } from "./tls.js";
import { bindGrpcWithTls, createHttpsServer } from "./tls.js";

/** How long calls under way get to finish. It also ends connections that never speak. */
const DRAIN_MS = 5000;
/** How long a kept-alive connection gets to make one last call, whose answer tells it to close. */
const IDLE_GRACE_MS = 1000;
const REQUEST_TIMEOUT_MS = 30_000;
/** Longer than most proxies keep an idle connection, so that they close it first. */
const KEEP_ALIVE_MS = 75_000;

export interface ListenOptions {
  /** Used on TCP only. */
  tls?: RenewableTls;
  socketMode: number;
}

export interface Listener {
  /** With the port filled in. */
  address: ListenAddress;
  /** Stops accepting, and resolves once the calls under way have been answered. */
  drain(): Promise<void>;
}

export async function listenGrpc(
  server: GrpcServer,
  wanted: ListenAddress,
  options: ListenOptions,
): Promise<Listener> {
  const address = await withUsableWildcard(wanted);
  const tls = "path" in address ? undefined : options.tls;
  const sockets: NetServer[] = [];
  const bound = await bind(address, options, () =>
    tls && "host" in address
      ? bindGrpcWithTls(server, address, tls, sockets)
      : promisify(server.bindAsync).call(
          server,
          formatListenAddress(address),
          ServerCredentials.createInsecure(),
        ),
  );
  return {
    address: bound,
    drain: () =>
      drain(
        (done) => {
          for (const socket of sockets) socket.close();
          server.tryShutdown(done);
        },
        () => server.forceShutdown(),
      ),
  };
}

export async function listenHttp(
  handler: HttpHandler,
  wanted: ListenAddress,
  options: ListenOptions,
  log: Logger,
): Promise<Listener> {
  const address = await withUsableWildcard(wanted);
  const listener: RequestListener = async (request, response) => {
    if (!server.listening) response.setHeader("connection", "close");
    try {
      await handler(request, response);
    } catch (error) {
      if (!response.destroyed) log.error({ err: error }, "an HTTP request failed unexpectedly");
      if (response.headersSent) response.destroy();
      else response.writeHead(500).end();
    }
  };
  const limits = { requestTimeout: REQUEST_TIMEOUT_MS, keepAliveTimeout: KEEP_ALIVE_MS };
  const tls = "path" in address ? undefined : options.tls;
  const server = tls ? createHttpsServer(tls, limits, listener) : createServer(limits, listener);

  const bound = await bind(address, options, async () => {
    await once(server.listen(address), "listening");
    return (server.address() as AddressInfo).port;
  });
  server.on("error", (err) => log.error({ err }, "a connection could not be accepted"));
  return {
    address: bound,
    drain: () =>
      drain(
        (done) => {
          // HTTP's own close() would cut off a busy client between two calls, with the next already on its way.
          NetServer.prototype.close.call(server, done);
          setTimeout(() => server.closeIdleConnections(), IDLE_GRACE_MS);
        },
        () => server.closeAllConnections(),
      ),
  };
}

async function bind(
  address: ListenAddress,
  options: ListenOptions,
  listen: () => Promise<number>,
): Promise<ListenAddress> {
  if (!("path" in address)) return { host: address.host, port: await listen() };
  // Node would report this as "permission denied".
  const directory = dirname(address.path);
  if (!existsSync(directory)) throw new Error(`the directory ${directory} does not exist`);
  await removeDeadSocket(address.path);
  await listen();
  chmodSync(address.path, options.socketMode);
  return address;
}

async function removeDeadSocket(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error(`${path} exists and is not a socket`);
  const probe = connect(path);
  try {
    await once(probe, "connect");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ECONNREFUSED") return unlinkSync(path);
    throw error;
  } finally {
    probe.destroy();
  }
  throw new Error(`another process is listening on ${path}`);
}

function drain(close: (done: () => void) => void, force: () => void): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(force()), DRAIN_MS);
    close(() => resolve(clearTimeout(timer)));
  });
}
