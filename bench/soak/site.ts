import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { KeyScope } from "../../src/gen/domaingate/v1/management_pb.js";
import { CLI, ROOT } from "../../test/support/processes.js";
import type { Platform, Sandbox } from "../../test/support/sandbox.js";
import type { Launch, RedisServer, Server } from "../../test/support/servers.js";
import { onServerCore } from "../machine.js";
import { discardLog } from "../setup.js";
import { policyAt } from "../workload.js";
import { Webhooks } from "./webhooks.js";

const DOMAINS = 5000;
const PROBED: Launch = {
  command: [process.execPath, "--expose-gc", "--require", `${ROOT}bench/soak/heap-probe.cjs`, CLI],
  env: onServerCore(process.execPath, CLI).env,
};

export interface Site {
  redis: RedisServer;
  platform: Platform;
  second: Server;
  webhooks: Webhooks;
  /** Never restarted. */
  steady: Server;
  /** Never restarted either. It keeps trying Redis in vain, and is fed by the control planes. */
  cutOff: Server;
  restarted: Server;
}

/** The log's size and the snapshots' interval are set low, so that both reach their bounds during the warm-up. */
export async function startSite(sandbox: Sandbox): Promise<Site> {
  await sandbox.postgres(["max_wal_size=32MB", "min_wal_size=32MB"]);
  const redis = await sandbox.redis();
  const webhooks = await new Webhooks().start(sandbox);
  const flags = ["--snapshot-every", "100", "--insight", "people"];
  const platform = await sandbox.platform(redis.url, flags, PROBED, "postgres");
  await platform.apply(Array.from({ length: DOMAINS }, (_, index) => policyAt(index)));
  // Only now, or the run would begin with a backlog of an event for each domain.
  platform.control.args.push("--webhooks-file", webhooks.file);
  await platform.control.restart("SIGTERM");
  const second = await platform.anotherControl();

  const { secret } = await platform.staff.createAccessKey({ staffScope: KeyScope.FEED, label: "soak" });
  const urls = [platform.control, second].map(({ http }) => `http://${http}`).join();
  const sidecar = async (...args: string[]): Promise<Server> => {
    const server = await platform.sidecar(
      ["--control-url", urls, "--control-token", secret, ...args],
      PROBED,
    );
    return server.ready();
  };
  const site = {
    redis,
    platform,
    second,
    webhooks,
    steady: await sidecar(),
    cutOff: await sidecar("--redis-url", await startBrokenRedis(sandbox)),
    restarted: await sidecar("--sidecar-id", "pod-0"),
  };
  showWarnings("first control plane", platform.control);
  showWarnings("second control plane", second);
  showWarnings("sidecar", site.steady);
  discardLog(site.cutOff);
  return site;
}

/** Prints what may explain a failure, and throws the rest of the log away. */
function showWarnings(name: string, { process: { child } }: Server): void {
  const input = child.stdout?.removeAllListeners("data") as Readable;
  createInterface({ input }).on("line", (line) => {
    if (/^\{"level":"(warn|error)"/.test(line)) console.error(`  ${name}: ${line}`);
  });
}

async function startBrokenRedis(sandbox: Sandbox): Promise<string> {
  const server = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(server, "listening");
  sandbox.defer(() => server.close());
  return `redis://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
