import { type FeedMessage, openMessage } from "../../feed/messages.js";
import type { FeedOrigin } from "./feed-origin.js";

/**
 * Opens something that the control plane found in the feed. Its own signature on a revision that the record
 * never had proves that the record was rolled back or copied, and publishing over it could undo a block.
 */
export async function vetMessage(
  bytes: Uint8Array | undefined,
  origin: FeedOrigin,
): Promise<FeedMessage | undefined> {
  const message = bytes && (await openMessage(bytes, origin.signingKey));
  if (message && !origin.knows(message.revision)) origin.halt(message.revision);
  assertNotHalted(origin);
  return message;
}

export function assertNotHalted(origin: FeedOrigin): void {
  const reason = origin.haltReason();
  if (reason) throw new Error(reason);
}
