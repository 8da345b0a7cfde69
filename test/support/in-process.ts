import { Command } from "commander";
import { Registry } from "prom-client";
import { defineCommand } from "../../src/cli/flags.js";
import { onRecord, RECORD_FLAGS } from "../../src/cli/record-flags.js";
import { controlOptionsOf, MANAGEMENT_FLAGS } from "../../src/cli/servers/control.js";
import { openRedisFeed, REDIS_FLAGS } from "../../src/cli/servers/redis-flags.js";
import { DECISION_FLAGS, decisionOptionsOf } from "../../src/cli/servers/sidecar.js";
import { startControl } from "../../src/control/control.js";
import { parsePublicKeys } from "../../src/feed/keys.js";
import { TrustedKeys } from "../../src/feed/trusted-keys.js";
import { CallMetrics } from "../../src/ops/call-metrics.js";
import { createLogger } from "../../src/ops/log.js";
import { createOpsHandler } from "../../src/ops/ops-handler.js";
import { Reloader } from "../../src/ops/reloader.js";
import { startSidecar } from "../../src/sidecar/sidecar.js";
import { createConnectHandler } from "../../src/transport/connect-handler.js";
import { createGrpcServer } from "../../src/transport/grpc-server.js";
import { formatListenAddress, parseListenAddress } from "../../src/transport/listen-address.js";
import { listenGrpc, listenHttp } from "../../src/transport/listeners.js";
import { notFound } from "../../src/transport/server.js";
import { ENGINE, Platform } from "./sandbox.js";
import { Server } from "./servers.js";

/** Runs at the real pace, from wherever it was last moved to. */
export class MovableClock {
  #aheadMs = 0;
  readonly now = () => Date.now() + this.#aheadMs;

  advance(ms: number): void {
    this.#aheadMs += ms;
  }
}

/**
 * A server in the test's own process, on real sockets, which stay the same after a restart. `parts` is what
 * `startControl` or `startSidecar` returned.
 */
class LocalServer extends Server {
  parts;
  #steps = [];
  /** A drain gives idle connections a second, so only a restart waits for it. */
  #drains = [];

  constructor(
    args,
    directory,
    private readonly assemble,
  ) {
    super(args, directory);
  }

  override async start() {
    await Promise.all(this.#drains);
    const stopping = new AbortController();
    const stop = async () => {
      stopping.abort();
      for (const step of this.#steps.splice(0)) await step();
    };
    const output = { stdout: "", stderr: "", stop };
    this.process = output;
    const write = (line) => {
      output.stdout += line;
    };
    const log = createLogger({ write }, "info");
    const registry = new Registry();
    const defer = (step) => void this.#steps.unshift(step);
    const reloader = new Reloader(registry, log);
    this.parts = await this.assemble(this.args, {
      log,
      registry,
      reloader,
      stopping: stopping.signal,
      defer,
    });

    const { services, unreadyReason, pages = notFound } = this.parts;
    const metrics = new CallMetrics(registry);
    const grpc = createGrpcServer(services, () => unreadyReason() === "", metrics, log);
    const address = (name) => parseListenAddress(this[name] || "127.0.0.1:0");
    const listeners = {
      grpc: await listenGrpc(grpc, address("grpc"), {}),
      http: await listenHttp(createConnectHandler(services, pages, metrics, log), address("http"), {}, log),
      ops: await listenHttp(createOpsHandler(unreadyReason, registry), address("ops"), {}, log),
    };
    for (const [name, listener] of Object.entries(listeners)) {
      this[name] = formatListenAddress(listener.address);
      defer(() => {
        this.#drains.push(listener.drain());
      });
    }
    return this;
  }
}

class LocalPlatform extends Platform {
  clock!: MovableClock;

  /** With `launch`, even an empty one, the sidecar is a process. */
  override sidecar(args = [], launch = undefined) {
    if (launch) return super.sidecar(args, launch);
    const directory = this.sandbox.directory();
    const all = ["--redis-url", this.redisUrl, ...args];
    return startLocal(this.sandbox, all, directory, DECISION_FLAGS, (flags, feed, context) => {
      const keys = new TrustedKeys(parsePublicKeys(this.publicKey));
      const id = directory.split("/").at(-1);
      return startSidecar({ ...decisionOptionsOf(flags), id, directory, keys }, feed, context, notFound);
    });
  }
}

/**
 * Like `sandbox.platform`, but the control plane and its sidecars run in this process, and the control
 * plane reads `platform.clock`. `options` override those that the flags give to `startControl`.
 */
export async function localPlatform(sandbox, redisUrl, args = [], { engine = ENGINE, ...options } = {}) {
  const directory = sandbox.directory();
  const record = engine === "postgres" ? ["--database-url", await sandbox.database()] : [];
  const place = ["--data-dir", directory, ...record];
  const { publicKey, staffKey } = await onRecord(await parseFlags(RECORD_FLAGS, place), (location) =>
    location.create(),
  );
  const clock = new MovableClock();
  const all = [...place, "--redis-url", redisUrl, ...args];
  const known = { ...RECORD_FLAGS, ...MANAGEMENT_FLAGS };
  const control = await startLocal(sandbox, all, directory, known, async (flags, feed, context) => {
    const settings = { ...(await controlOptionsOf(flags, context)), clock: clock.now, ...options };
    return onRecord(flags, (location) => startControl(settings, location, feed, context));
  });
  return Object.assign(new LocalPlatform(sandbox, control, redisUrl, publicKey, staffKey), { clock });
}

function startLocal(sandbox, args, directory, known, assemble) {
  const server = new LocalServer(["local", ...args], directory, async ([, ...given], context) => {
    const flags = await parseFlags({ ...known, ...REDIS_FLAGS }, given);
    const feed = await openRedisFeed(flags, context);
    context.defer(() => feed.close());
    return assemble(flags, feed, context);
  });
  sandbox.defer(() => server.process.stop());
  return server.start();
}

function parseFlags(known, args) {
  return new Promise((resolve, reject) => {
    const program = new Command().exitOverride();
    defineCommand(program, "local", "", known, resolve);
    program.parseAsync(["local", ...args], { from: "user" }).catch(reject);
  });
}
