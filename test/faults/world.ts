import { until } from "../support/processes.js";
import type { RedisProxy } from "../support/redis-proxy.js";
import { headRevision, openUsers, startProxy, startSentinel } from "../support/replication.js";
import type { Platform, Sandbox } from "../support/sandbox.js";
import type { Launch, RedisServer } from "../support/servers.js";
import { STALE_AFTER_MS } from "./checker.js";
import { Client } from "./client.js";
import { Random } from "./random.js";
import { Workload } from "./workload.js";

const SIDECARS = ["a", "b", "c"];

/** A Redis master behind a proxy, a Sentinel that names the proxy, a control plane, and three sidecars with clients. */
export class World {
  readonly random: Random;
  redis: RedisServer;
  proxy: RedisProxy;
  sentinel: RedisServer;
  platform: Platform;
  workload: Workload;
  clients: Client[];

  constructor(
    readonly sandbox: Sandbox,
    private readonly seed: string,
  ) {
    this.random = new Random(`${seed} faults`);
  }

  async start(sidecarLaunch?: Launch) {
    Object.assign(this, await this.startNode());
    this.sentinel = await startSentinel(this.sandbox, this.proxy.port);
    // Each process signs in under its own name, which is how the proxy tells them apart.
    const url = (user) => `redis+sentinel://${user}:secret@127.0.0.1:${this.sentinel.port}/main`;
    this.platform = await this.sandbox.platform(url("control"), ["--snapshot-every", "10"]);
    this.workload = new Workload(this.platform, new Random(`${this.seed} changes`));
    await this.workload.seed();

    const flags = ["--stale-after", `${STALE_AFTER_MS}ms`, "--decision-log", "off"];
    this.clients = await Promise.all(
      SIDECARS.map(async (name) => {
        const args = ["--redis-url", url(name), "--sidecar-id", name, ...flags];
        const sidecar = await (await this.platform.sidecar(args, sidecarLaunch)).ready();
        const client = new Client(name, sidecar, new Random(`${this.seed} ${name}`));
        this.sandbox.defer(() => client.stop());
        await until(`${name} to reach the first revision`, async () => {
          await client.sweep();
          client.answers.length = 0;
          return client.revision === this.model.revision;
        });
        client.start();
        return client;
      }),
    );
    return this;
  }

  get model() {
    return this.workload.model;
  }

  async startNode() {
    const redis = await this.sandbox.redis(openUsers("control", ...SIDECARS));
    return { redis, proxy: await startProxy(this.sandbox, redis) };
  }

  head() {
    return headRevision(this.redis, this.platform.publicKey);
  }

  caughtUp(clients: Client[] = this.clients, timeoutMs?: number) {
    const there = () => clients.every(({ revision }) => revision === this.model.revision);
    return until("the sidecars to reach the record's revision", there, timeoutMs);
  }

  /** Waits until the feed's head is the record's revision and each sidecar has a working subscription. */
  healthy() {
    const subscribed = ({ name }) => this.proxy.linksOf(name).some((link) => link.subscriber && !link.silent);
    return until(
      "a healthy feed",
      async () => this.clients.every(subscribed) && (await this.head()) === this.model.revision,
    );
  }

  /** Keeps making changes until the condition holds. */
  changeUntil(what: string, condition: () => unknown) {
    return until(what, async () => (await this.workload.change()) && condition());
  }
}
