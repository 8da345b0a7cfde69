import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { collectDefaultMetrics, Registry } from "prom-client";
import { CallMetrics } from "../../ops/call-metrics.js";
import { createLogger, LogSink } from "../../ops/log.js";
import { createOpsHandler } from "../../ops/ops-handler.js";
import { addReadings } from "../../ops/readings.js";
import { Reloader } from "../../ops/reloader.js";
import { createConnectHandler } from "../../transport/connect-handler.js";
import { createGrpcServer } from "../../transport/grpc-server.js";
import { formatListenAddress } from "../../transport/listen-address.js";
import { type ListenOptions, listenGrpc, listenHttp } from "../../transport/listeners.js";
import { notFound, type Server, type ServerContext } from "../../transport/server.js";
import { blaming, EXIT, reportFailure } from "../failure.js";
import { listenOptionsOf, type ServerValues } from "./server-flags.js";

const LOG_FLUSH_MS = 1000;

/** Assembles a server, serves until SIGTERM or SIGINT, shuts down in order and ends the process. */
export async function runServer(
  flags: ServerValues,
  assemble: (context: ServerContext) => Promise<Server>,
  logStream: Writable = process.stdout,
): Promise<never> {
  const terminated = new Promise<string>((resolve) => process.on("SIGTERM", resolve));
  const interrupted = new Promise<string>((resolve) => process.on("SIGINT", resolve));
  const sink = new LogSink(logStream);
  const stopping = new AbortController();
  const steps: (() => unknown)[] = [];
  const log = createLogger(sink, flags.logLevel);
  const registry = new Registry();
  const reloader = new Reloader(registry, log);
  process.on("SIGHUP", () => reloader.checkNow());
  const context: ServerContext = {
    log,
    registry,
    reloader,
    stopping: stopping.signal,
    defer: (step) => void steps.unshift(step),
  };
  collectDefaultMetrics({ register: context.registry });
  addReadings(context.registry, {
    domaingate_log_lines_dropped_total: [
      "Log lines dropped because their reader had stalled.",
      () => sink.dropped,
    ],
  });

  let exitCode = 0;
  try {
    const options = await listenOptionsOf(flags, reloader);
    const server = await assemble(context);
    let ending = "";
    await listen(
      { ...server, unreadyReason: () => ending || server.unreadyReason() },
      flags,
      options,
      context,
    );
    const signalled = Promise.race([terminated, interrupted]);
    const signal = await Promise.race([signalled, Promise.resolve(server.started).then(() => signalled)]);
    ending = "shutting down";
    context.log.info({ signal }, ending);
    await Promise.race([sleep(flags.shutdownDelay), interrupted]);
  } catch (error) {
    exitCode = reportFailure(error);
  }
  stopping.abort();
  for (const step of steps) {
    try {
      await step();
    } catch (error) {
      // The other steps must still run, or the process would neither serve nor end.
      context.log.error({ err: error }, "a step of the shutdown failed");
      exitCode ||= EXIT.failed;
    }
  }
  await sink.flush(LOG_FLUSH_MS);
  process.exit(exitCode);
}

async function listen(
  server: Server,
  flags: ServerValues,
  options: ListenOptions,
  context: ServerContext,
): Promise<void> {
  const { log, registry } = context;
  const { services, unreadyReason, pages = notFound } = server;
  const isReady = (): boolean => unreadyReason() === "";
  const metrics = new CallMetrics(registry);
  addReadings(registry, { domaingate_ready: ["1 while /readyz says ok.", isReady] });

  const grpcServer = createGrpcServer(services, isReady, metrics, log);
  const grpc = await blaming("--grpc-listen", () => listenGrpc(grpcServer, flags.grpcListen, options));
  const listeners = [grpc];
  context.defer(() => Promise.all(listeners.map((listener) => listener.drain())));
  const connect = createConnectHandler(services, pages, metrics, log);
  const http = await blaming("--http-listen", () => listenHttp(connect, flags.httpListen, options, log));
  listeners.push(http);
  // Last, so that "ready" means that the other two are listening. Probes cannot present a certificate.
  const opsHandler = createOpsHandler(unreadyReason, registry);
  const ops = await blaming("--ops-listen", () =>
    listenHttp(opsHandler, flags.opsListen, { ...options, tls: undefined }, log),
  );
  listeners.push(ops);

  const addresses = {
    grpc: formatListenAddress(grpc.address),
    http: formatListenAddress(http.address),
    ops: formatListenAddress(ops.address),
  };
  log.info(addresses, "listening");
  server.onListening?.(addresses);
}
