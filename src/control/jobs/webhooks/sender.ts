import { Loop } from "../../../base/loop.js";
import { messageOf } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { Problem } from "../../../ops/problem.js";
import { eventsAfter } from "../../rules/webhooks/events.js";
import { fullMessageOf } from "../../store/engine.js";
import type { Store } from "../../store/store.js";
import { cursorAt, type WebhookCursor } from "../../store/tables/webhooks.js";
import type { Endpoint } from "./endpoints.js";
import { postEvent, Rejected } from "./post-event.js";

const POLL_MS = 500;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 300_000;
/** A block's event may be waiting, so no endpoint can put it off for longer. */
const MAX_RETRY_AFTER_MS = 3_600_000;

/** Sends one endpoint its events, one at a time, while this control plane leads. No transaction is open during a request. */
export class Sender {
  readonly #loop: Loop;
  readonly #problem: Problem;
  readonly #stopping = new AbortController();

  constructor(
    public endpoint: Endpoint,
    private readonly store: Store,
    log: Logger,
  ) {
    this.#problem = new Problem(log, `the webhook ${endpoint.name}`);
    this.#loop = new Loop(
      POLL_MS,
      () => this.#step(),
      (error) => this.#problem.raise(fullMessageOf(error)),
    );
  }

  /** An endpoint that the record has not seen starts at the end of the log. */
  async start(): Promise<void> {
    const endpoint = this.endpoint.name;
    await this.store.write(async ({ audit, webhooks }) => {
      if (await webhooks.cursor(endpoint)) return;
      const lastId = await audit.lastId();
      // The backup may be older than the endpoint, which must hear of the restore all the same.
      const restored = (await audit.find(lastId))?.action === "record.restore";
      await webhooks.add(cursorAt(endpoint, restored ? lastId - 1 : lastId));
    });
    this.#loop.start();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#loop.stop();
  }

  async #step(): Promise<void> {
    const { store } = this;
    if (!store.leadership.leading) return;
    const due = await store.read(async (records) => {
      const cursor = await records.webhooks.cursor(this.endpoint.name);
      if (!cursor)
        throw new Error("the record has lost its place in the audit log; restart the control plane");
      return cursor.due_at > records.now
        ? undefined
        : { cursor, ...(await eventsAfter(records, this.endpoint, cursor.after_id)) };
    });
    if (!due) return;
    const { cursor, events, throughId } = due;
    if (throughId === cursor.after_id) return this.#problem.clear();

    // The cursor is saved once for a batch, so that a long backlog takes few turns from other writes.
    const save = (to: WebhookCursor): Promise<void> =>
      store.write(({ webhooks }) => webhooks.move(cursor.after_id, to));
    let reached = cursor;
    for (const event of events) {
      if (!store.leadership.leading) return save(reached);
      try {
        await postEvent(this.endpoint, event, this.#stopping.signal);
      } catch (error) {
        await save(this.#loop.stopped ? reached : afterFailure(reached, error, store.clock()));
        throw error;
      }
      reached = cursorAt(cursor.endpoint, event.entryId);
    }
    await save(cursorAt(cursor.endpoint, throughId));
    this.#problem.clear();
    if (events.length > 0) this.#loop.wake();
  }
}

function afterFailure(cursor: WebhookCursor, error: unknown, now: number): WebhookCursor {
  const ceilingMs = Math.min(FIRST_RETRY_MS * 2 ** cursor.failures, LAST_RETRY_MS);
  const pauseMs = Math.round((ceilingMs * (1 + Math.random())) / 2);
  const askedMs = error instanceof Rejected ? Math.min(error.retryAfterMs, MAX_RETRY_AFTER_MS) : 0;
  const due_at = now + Math.max(pauseMs, askedMs);
  return { ...cursor, failures: cursor.failures + 1, due_at, problem: messageOf(error) };
}
