// Many sidecars in one process. Each has the real code that chooses its way to the feed, and connections of its own to
// the control plane. They share one connection to Redis, and keep a revision in place of a replica.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { create, toBinary } from "@bufbuild/protobuf";
import { pino } from "pino";
import { Backoff } from "../../src/base/backoff.js";
import { Loop } from "../../src/base/loop.js";
import { ControlFeed } from "../../src/feed/control-feed.js";
import { CHANGES_PER_PAGE, type SidecarFeed } from "../../src/feed/feed.js";
import { parsePublicKeys } from "../../src/feed/keys.js";
import { peekMessage } from "../../src/feed/messages.js";
import { RedisFeed } from "../../src/feed/redis-feed.js";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { TrustedKeys } from "../../src/feed/trusted-keys.js";
import { SidecarReportSchema } from "../../src/gen/domaingate/v1/feed_pb.js";
import { FallbackFeed } from "../../src/sidecar/follow/fallback-feed.js";

const START_PAUSE_MS = 5;

const { count, redisUrl, controlUrl, token, caFile, publicKey } = JSON.parse(process.env.FLEET ?? "");
const log = pino({ level: "silent" });
const keys = new TrustedKeys(parsePublicKeys(publicKey));
const access = { urls: [new URL(controlUrl)], token, ca: readFileSync(caFile) };
const redis = new RedisFeed(parseRedisUrl(redisUrl), "domaingate:", log);
const withoutPushes: SidecarFeed = {
  readHead: () => redis.readHead(),
  readSnapshot: () => redis.readSnapshot(),
  readChunk: (digest) => redis.readChunk(digest),
  readChanges: (after, limit) => redis.readChanges(after, limit),
  writeReport: (id, report) => redis.writeReport(id, report),
  appendInsight: (report) => redis.appendInsight(report),
  subscribe() {},
};

/** How many sidecars have reached each revision, and how many have loaded the snapshot. */
const tallies = new Map<string, number>();

function tally(event: string): void {
  tallies.set(event, (tallies.get(event) ?? 0) + 1);
  if (tallies.get(event) === count) console.log(`all ${event}`);
}

class SimulatedSidecar {
  readonly #feed = new FallbackFeed(
    withoutPushes,
    new ControlFeed(() => access),
    { keys, staleAfterMs: 30_000 },
    log,
  );
  readonly #following = new Loop(
    1000,
    () => this.#follow(),
    () => {},
    250,
  );
  readonly #reporting = new Loop(
    950,
    () => this.#report(),
    () => {},
  );
  #revision = 0n;
  #head: Uint8Array | undefined;

  constructor(private readonly id: string) {
    this.#feed.subscribe({ onMessage() {}, onSubscribed: () => this.#following.wake() });
    this.#following.start();
    this.#reporting.start();
  }

  async loadSnapshot(): Promise<void> {
    const backoff = new Backoff(250, 2000);
    while (!(await this.#feed.readSnapshot().catch(() => undefined))) {
      backoff.failed();
      await sleep(backoff.remainingMs);
    }
    tally("loaded");
  }

  async #follow(): Promise<void> {
    const head = await this.#feed.readHead();
    const revision = (head && peekMessage(head)?.revision) ?? 0n;
    if (revision > this.#revision) {
      if (this.#revision > 0n) await this.#feed.readChanges(Number(this.#revision), CHANGES_PER_PAGE);
      this.#revision = revision;
      this.#reporting.wake();
      tally(`reached ${revision}`);
    }
    this.#head = head;
  }

  #report(): Promise<void> {
    const report = create(SidecarReportSchema, {
      revision: this.#revision,
      ready: true,
      head: this.#head,
      instance: this.id,
      publicKeys: keys.names,
      timeMs: BigInt(Date.now()),
      hasControlUrl: true,
      fedByControl: this.#feed.fedByControl,
    });
    return this.#feed.writeReport(this.id, toBinary(SidecarReportSchema, report));
  }
}

const fleet: SimulatedSidecar[] = [];
process.on("SIGUSR2", () => Promise.all(fleet.map((sidecar) => sidecar.loadSnapshot())));
while (fleet.length < count) {
  fleet.push(new SimulatedSidecar(`simulated-${fleet.length}`));
  await sleep(START_PAUSE_MS);
}
