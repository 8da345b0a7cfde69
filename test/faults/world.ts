import { renameSync } from "node:fs";
import { join } from "node:path";
import { query } from "../support/postgres.js";
import { PostgresProxy } from "../support/postgres-proxy.js";
import { until } from "../support/processes.js";
import type { RedisProxy } from "../support/redis-proxy.js";
import { feedKeyOf, headRevision, openUsers, startProxy, startSentinel } from "../support/replication.js";
import type { Platform, Sandbox } from "../support/sandbox.js";
import type { Launch, RedisServer, Server } from "../support/servers.js";
import { Balancer } from "./balancer.js";
import { STALE_AFTER_MS } from "./checker.js";
import { Client } from "./client.js";
import { Random } from "./random.js";
import { Workload } from "./workload.js";

const SIDECARS = ["a", "b", "c"];

/** "fallback" is "postgres" with sidecars that have --control-url. */
export type Engine = "sqlite" | "postgres" | "fallback";

/**
 * A Redis master behind a proxy, a Sentinel that names the proxy, and three sidecars with clients. On SQLite it has one
 * control plane. On PostgreSQL it has two, each with a proxy of its own to the database.
 */
export class World {
  readonly random: Random;
  redis: RedisServer;
  proxy: RedisProxy;
  sentinel: RedisServer;
  platform: Platform;
  workload: Workload;
  clients: Client[];
  /** The key that signs the feed. */
  publicKey: string;
  readonly databaseProxies = new Map<Server, PostgresProxy>();
  balancer: Balancer;
  #trusted: string[];
  #databaseUrl: string;
  #secondWay: string[] = [];

  constructor(
    readonly sandbox: Sandbox,
    private readonly seed: string,
    readonly engine: Engine,
    private readonly sidecarLaunch?: Launch,
  ) {
    this.random = new Random(`${seed} faults`);
  }

  async start(restMs: number) {
    Object.assign(this, await this.startNode());
    this.sentinel = await startSentinel(this.sandbox, this.proxy.port);
    const args = ["--snapshot-every", "10"];
    const shared = this.engine !== "sqlite";
    // This world stops its database server, so it needs one of its own.
    if (shared) await this.sandbox.postgres();
    this.platform = await this.sandbox.platform(
      this.redisUrl("control"),
      args,
      undefined,
      shared ? "postgres" : "sqlite",
    );
    this.trust(this.platform.publicKey);
    if (shared) await this.#startTwoPlanes();
    if (this.engine === "fallback") await this.#startBalancer();
    this.workload = new Workload(this.platform, new Random(`${this.seed} changes`));
    await this.workload.seed();

    this.clients = await Promise.all(
      SIDECARS.map(async (name) => {
        const sidecar = await (await this.startSidecar(name)).ready();
        const client = new Client(name, sidecar, new Random(`${this.seed} ${name}`));
        this.sandbox.defer(() => client.stop());
        await until(`${name} to reach the first revision`, async () => {
          await client.sweep();
          client.answers.length = 0;
          return client.revision === this.model.revision;
        });
        client.start(this.model, restMs);
        return client;
      }),
    );
    return this;
  }

  get model() {
    return this.workload.model;
  }

  get planes() {
    return this.engine === "sqlite" ? [this.platform.control] : [...this.databaseProxies.keys()];
  }

  roles() {
    return until("one of the control planes to lead", async () => {
      const leading = await Promise.all(this.planes.map((plane) => plane.metric("domaingate_leading")));
      const [leader, follower] = [1, 0].map((value) => this.planes[leading.indexOf(value)]);
      return leader && follower && { leader, follower };
    });
  }

  sql(statement: string) {
    return query(this.#databaseUrl, statement);
  }

  /** Rewrites the sidecars' file of public keys. The first is the one that signs. */
  trust(...keys: string[]) {
    [this.publicKey] = keys;
    this.#trusted = keys;
    renameSync(this.sandbox.file("keys.next", keys.join()), join(this.sandbox.root, "keys"));
  }

  startSidecar(name: string) {
    const args = [
      ...["--redis-url", this.redisUrl(name), "--sidecar-id", name],
      ...["--public-key-file", join(this.sandbox.root, "keys")],
      ...["--stale-after", `${STALE_AFTER_MS}ms`, "--decision-log", "off"],
      ...this.#secondWay,
    ];
    return this.sandbox.server("sidecar", this.sandbox.directory(), args, this.sidecarLaunch).start();
  }

  async startNode() {
    const redis = await this.sandbox.redis(openUsers("control", "newcomer", ...SIDECARS));
    return { redis, proxy: await startProxy(this.sandbox, redis) };
  }

  /** The revision of the feed's head if a trusted key signed it, and otherwise 0. */
  async head() {
    return Math.max(...(await Promise.all(this.#trusted.map((key) => headRevision(this.redis, key)))));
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

  /** Each process signs in under its own name, which is how the proxy tells them apart. */
  redisUrl(user: string) {
    return `redis+sentinel://${user}:secret@127.0.0.1:${this.sentinel.port}/main`;
  }

  async #startBalancer() {
    this.balancer = await new Balancer(this.planes).start();
    this.sandbox.defer(() => this.balancer.close());
    this.#secondWay = ["--control-url", this.balancer.url, "--control-token", await feedKeyOf(this.platform)];
  }

  async #startTwoPlanes() {
    this.#databaseUrl = this.platform.databaseUrl;
    await this.platform.control.process.stop("SIGTERM");
    while (this.databaseProxies.size < 2) {
      const proxy = await new PostgresProxy(this.#databaseUrl).start();
      this.sandbox.defer(() => proxy.close());
      this.databaseProxies.set(await this.platform.anotherControl(proxy.url), proxy);
    }
    [this.platform.control] = this.planes;
  }
}
