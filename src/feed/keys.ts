import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from "node:crypto";

/** A new Ed25519 private key, as PEM. */
export function generateSigningKey(): string {
  return generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

export function parseSigningKey(pem: string): KeyObject {
  return createPrivateKey(pem);
}

// The prefix keeps the text from starting with "-", which a command line would read as a flag.
const PREFIX = "dgpub_";

/** How many a sidecar may trust at once. */
export const MAX_PUBLIC_KEYS = 8;

/** The public half of a key, as `init` prints it. */
export function formatPublicKey(key: KeyObject): string {
  return PREFIX + key.export({ format: "jwk" }).x;
}

export function parsePublicKey(text: string): KeyObject {
  const x = text.slice(PREFIX.length);
  if (!text.startsWith(PREFIX) || !/^[\w-]{43}$/.test(x)) {
    throw new Error(`expected the public key that \`domaingate init\` printed, which starts with ${PREFIX}`);
  }
  return createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
}

/** Reads keys that commas or line ends separate. */
export function parsePublicKeys(text: string): KeyObject[] {
  const keys = text
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(parsePublicKey);
  if (keys.length === 0 || keys.length > MAX_PUBLIC_KEYS)
    throw new Error(`expected from 1 to ${MAX_PUBLIC_KEYS} public keys`);
  return keys;
}
