import type { Registry } from "prom-client";
import type { Logger } from "../ops/log.js";
import type { Reloader } from "../ops/reloader.js";
import type { HttpHandler } from "./connect-handler.js";
import type { Service } from "./service.js";

/** What the parts of a server share. */
export interface ServerContext {
  log: Logger;
  registry: Registry;
  reloader: Reloader;
  /** Aborted when the listeners start to drain. */
  stopping: AbortSignal;
  /** Registers a step of the shutdown. The steps run last to first, after the listeners have drained. */
  defer(step: () => unknown): void;
}

export type Addresses = Record<"grpc" | "http" | "ops", string>;

export interface Server {
  services: Service[];
  /** Serves the HTTP paths that are not RPCs. */
  pages?: HttpHandler;
  /** Empty while it is ready. */
  unreadyReason(): string;
  /** What is left of the start. If it fails, the server stops as if it had never listened. */
  started?: Promise<void>;
  onListening?(addresses: Addresses): void;
}

export const notFound: HttpHandler = (_request, response) => {
  response.writeHead(404, { "content-type": "application/json" });
  response.end('{"code":"unimplemented","message":"this server has no such RPC"}');
};
