import { type KeyObject, sign, verify } from "node:crypto";
import { promisify } from "node:util";
import { parsePublicKey } from "./keys.js";

/** Every head and change carries them, so only the newest are kept. */
const MAX_HANDOVERS = 8;

const verifyOffThread = promisify(verify);

/** Adds the old key's word that a public key follows it. See FeedMessage.key_handovers. */
export function withHandover(handovers: string[], old: KeyObject, next: string): string[] {
  const signature = sign(null, signedText(next), old).toString("base64url");
  return [...handovers, `${next}.${signature}`].slice(-MAX_HANDOVERS);
}

/** The newest key that the handovers lead to from this one, if any does. They may be anybody's text. */
export async function successorOf(key: KeyObject, handovers: string[]): Promise<KeyObject | undefined> {
  let successor: KeyObject | undefined;
  for (const handover of handovers.slice(-MAX_HANDOVERS)) {
    const [next = "", signature = ""] = handover.split(".", 2);
    if (await verifyOffThread(null, signedText(next), successor ?? key, Buffer.from(signature, "base64url")))
      successor = parsePublicKey(next);
  }
  return successor;
}

function signedText(next: string): Buffer {
  return Buffer.from(`domaingate next key\n${next}`);
}
