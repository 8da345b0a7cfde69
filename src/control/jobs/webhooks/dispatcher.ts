import { Gauge, type Registry } from "prom-client";
import { Loop } from "../../../base/loop.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { filterOf } from "../../rules/webhooks/subscription.js";
import type { Records, Store } from "../../store/store.js";
import type { WebhookCursor } from "../../store/tables/webhooks.js";
import type { Endpoint } from "./endpoints.js";
import { Sender } from "./sender.js";

const REREAD_MS = 1000;

/** Keeps a sender for each configured endpoint, so that a dead one delays no other. */
export class Dispatcher {
  readonly #senders = new Map<string, Sender>();
  readonly #loop: Loop;

  constructor(
    private readonly endpoints: () => Endpoint[],
    private readonly store: Store,
    private readonly log: Logger,
    registry: Registry,
  ) {
    const problem = new Problem(log, "adding a webhook");
    this.#loop = new Loop(
      REREAD_MS,
      () => this.#match().then(() => problem.clear()),
      (error) => problem.raise(error),
    );
    this.#addGauge(
      registry,
      "domaingate_webhook_backlog",
      "Events that the endpoint has not taken yet.",
      ({ after_id }, { webhooks }, endpoint) => webhooks.backlog(filterOf(endpoint), after_id),
    );
    this.#addGauge(
      registry,
      "domaingate_webhook_failing",
      "1 while the last attempt at the endpoint failed.",
      async ({ failures }) => Number(failures > 0),
    );
  }

  /** Resolves once every endpoint has its place in the log, so that none misses this control plane's first write. */
  async start(): Promise<void> {
    await this.#match();
    this.#loop.start();
  }

  async stop(): Promise<void> {
    await this.#loop.stop();
    await Promise.all([...this.#senders.values()].map((sender) => sender.stop()));
  }

  async #match(): Promise<void> {
    const endpoints = this.endpoints();
    for (const [name, sender] of this.#senders) {
      if (endpoints.some((endpoint) => endpoint.name === name)) continue;
      this.#senders.delete(name);
      await sender.stop();
    }
    for (const endpoint of endpoints) {
      const running = this.#senders.get(endpoint.name);
      if (running) {
        running.endpoint = endpoint;
        continue;
      }
      const sender = new Sender(endpoint, this.store, this.log);
      await sender.start();
      this.#senders.set(endpoint.name, sender);
    }
  }

  /** It reads the record, so every control plane reports the same. While that is away, the last values stay. */
  #addGauge(
    registry: Registry,
    name: string,
    help: string,
    measure: (cursor: WebhookCursor, records: Records, endpoint: Endpoint) => Promise<number>,
  ): void {
    const readAll = async (records: Records): Promise<Map<string, number>> => {
      const values = new Map<string, number>();
      for (const [name, { endpoint }] of this.#senders) {
        const cursor = await records.webhooks.cursor(name);
        if (cursor) values.set(name, await measure(cursor, records, endpoint));
      }
      return values;
    };
    const collect = async (): Promise<void> => {
      const values = this.#senders.size === 0 ? [] : await this.store.read(readAll).catch(() => undefined);
      if (!values) return;
      gauge.reset();
      for (const [endpoint, value] of values) gauge.set({ endpoint }, value);
    };
    const gauge = new Gauge({ name, help, labelNames: ["endpoint"], registers: [registry], collect });
  }
}
