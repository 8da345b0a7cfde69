import type { KeyObject } from "node:crypto";
import { formatPublicKey } from "./keys.js";
import type { FeedMessage } from "./messages.js";
import { openMessage } from "./messages.js";

/** The public keys that a sidecar believes. They can change while it runs. */
export class TrustedKeys {
  #keys = new Map<string, KeyObject>();

  constructor(keys: KeyObject[]) {
    this.replace(keys);
  }

  /** As `init` prints them. */
  get names(): string[] {
    return [...this.#keys.keys()];
  }

  has(name: string): boolean {
    return this.#keys.has(name);
  }

  replace(keys: KeyObject[]): void {
    this.#keys = new Map(keys.map((key) => [formatPublicKey(key), key]));
  }

  /** Nothing for bytes that none of them signed. */
  async open(bytes: Uint8Array): Promise<Signed<FeedMessage> | undefined> {
    for (const [signer, key] of this.#keys) {
      const message = await openMessage(bytes, key);
      if (message) return { ...message, signer };
    }
    return undefined;
  }
}

/** With the name of the key that signed it. */
export type Signed<Message> = Message & { signer: string };
