import { createHash } from "node:crypto";
import type { Proof, Store } from "./types.js";

export const SESSION_FIELD = "domaingateLogin";

export const UNKNOWN: Proof = { method: "OTHER" };

/** The login that began a session. One from before the plug-in satisfies no policy. */
export function proofOf(session: object | null | undefined): Proof {
  return parse((session as Record<string, unknown> | undefined)?.[SESSION_FIELD]);
}

/** Keeps a proof for a grant that outlives its session. The key may be a secret, so only its hash is stored. */
export async function remember(store: Store, key: string[], proof: Proof, expiresAt: Date): Promise<void> {
  const identifier = identifierOf(key);
  await store.deleteVerificationByIdentifier(identifier);
  await store.createVerificationValue({ identifier, value: JSON.stringify(proof), expiresAt });
}

export async function recall(store: Store, key: string[]): Promise<Proof> {
  return parse((await store.findVerificationValue(identifierOf(key)))?.value);
}

export function parseObject(text: unknown): Record<string, unknown> {
  try {
    return Object(JSON.parse(String(text)));
  } catch {
    return {};
  }
}

function parse(text: unknown): Proof {
  const { method, connector, issuer } = parseObject(text) as Partial<Proof>;
  return method ? { method, connector, issuer } : UNKNOWN;
}

function identifierOf(key: string[]): string {
  return `domaingate:${createHash("sha256").update(JSON.stringify(key)).digest("base64url")}`;
}
