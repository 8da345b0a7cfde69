import { REMEMBER_SIDECAR_MS } from "../../../feed/feed.js";
import { peekMessage } from "../../../feed/messages.js";
import type { SidecarReport } from "../../../gen/domaingate/v1/feed_pb.js";
import type { Store } from "../../store/store.js";
import { vetMessage } from "./vet-message.js";

/** About five seconds of retries, in which the other side would be back after an outage of Redis. */
const CLEAR_LOOKS_NEEDED = 20;
const IN_USE =
  "another record's feed is in use in this Redis under this prefix, and this record has never published. " +
  "Check --data-dir or --database-url, --redis-url and --redis-prefix. " +
  "To replace that feed and its policies, start the control plane with --take-over-feed";

/**
 * Keeps a new record from replacing a feed that is in use. The signs of use cannot be verified without the other
 * record's key, so they are never stored, and they hold up only a record that has no sidecars of its own yet.
 */
export class TakeoverGuard {
  #looksOwed = 0;

  constructor(private readonly store: Store) {}

  /** Throws unless this record may write the feed that has this head and these running sidecars. */
  async check(head: Uint8Array | undefined, reports: SidecarReport[]): Promise<void> {
    const { publishedRevision } = await this.store.read(({ state }) => state.get());
    if (publishedRevision > 0 || (await vetMessage(head, this.store))) return;
    if (this.#isRecent(head) || (await this.#anyFollowsAnother(reports)))
      this.#looksOwed = CLEAR_LOOKS_NEEDED;
    if (this.#looksOwed === 0) return;
    this.#looksOwed--;
    throw new Error(IN_USE);
  }

  #isRecent(head: Uint8Array | undefined): boolean {
    const kind = head && peekMessage(head)?.kind;
    return (
      kind?.case === "head" && Math.abs(this.store.clock() - Number(kind.value.timeMs)) < REMEMBER_SIDECAR_MS
    );
  }

  async #anyFollowsAnother(reports: SidecarReport[]): Promise<boolean> {
    for (const { head } of reports) if (head.length > 0 && !(await vetMessage(head, this.store))) return true;
    return false;
  }
}
