import { encodeEntries } from "../../src/feed/entries.js";
import { digestOf, signMessage } from "../../src/feed/messages.js";
import { allowAll, byDomain } from "../../src/policy/policy.js";

export const blocked = (domain) => ({ ...allowAll(domain), policy: "BLOCK_ALL" });
export const sso = (domain, issuer) => ({
  ...allowAll(domain),
  policy: "SSO_ONLY",
  connector: "okta",
  issuer,
});

/** Publishes as a control plane would, but only what it is told to. */
export class SignedFeed {
  constructor(
    readonly feed,
    readonly key,
    public revision: number,
  ) {}

  /** One chunk for each policy. */
  async snapshot(policies) {
    const chunks = policies
      .toSorted(byDomain)
      .map((policy) => encodeEntries({ policies: [policy], released: [] }));
    for (const chunk of chunks) await this.feed.writeChunk(digestOf(chunk), chunk);
    await this.feed.writeSnapshot(this.#sign({ kind: "snapshot", chunkDigests: chunks.map(digestOf) }));
    await this.#write([]);
  }

  async change(policies, released = []) {
    const previous = this.revision++;
    const message = this.#sign({ kind: "change", previous, entries: encodeEntries({ policies, released }) });
    await this.#write([{ revision: this.revision, message }]);
    await this.feed.push(message);
    return this.revision;
  }

  #write(changes) {
    return this.feed.writeChanges(changes, this.#sign({ kind: "head", timeMs: Date.now() }), "append");
  }

  #sign(message) {
    return signMessage({ ...message, revision: this.revision }, this.key);
  }
}
