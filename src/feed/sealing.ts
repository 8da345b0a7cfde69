import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";

const ALGORITHMS = { alg: "ECDH-ES", enc: "A256GCM" };

// jose is loaded at the first use, since a sidecar that only counts never needs it.

/** A new X25519 private key, as the text of a JWK. */
export function generateSealingKey(): string {
  return JSON.stringify(generateKeyPairSync("x25519").privateKey.export({ format: "jwk" }));
}

export function publicSealingKey(privateKey: string): string {
  return JSON.parse(privateKey).x;
}

export async function seal(value: unknown, publicKey: string): Promise<string> {
  const { CompactEncrypt } = await import("jose/jwe/compact/encrypt");
  const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "X25519", x: publicKey } });
  return new CompactEncrypt(Buffer.from(JSON.stringify(value))).setProtectedHeader(ALGORITHMS).encrypt(key);
}

export async function unseal(sealed: string, privateKey: string): Promise<unknown> {
  const { compactDecrypt } = await import("jose/jwe/compact/decrypt");
  const key = createPrivateKey({ format: "jwk", key: JSON.parse(privateKey) });
  const options = {
    keyManagementAlgorithms: [ALGORITHMS.alg],
    contentEncryptionAlgorithms: [ALGORITHMS.enc],
  };
  return JSON.parse(Buffer.from((await compactDecrypt(sealed, key, options)).plaintext).toString());
}
