import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { ORIGIN } from "./idp.js";

const sha256 = (data) => createHash("sha256").update(data).digest();
const hex = (text) => Buffer.from(text, "hex");
const text = (word) => Buffer.concat([Buffer.of(0x60 + word.length), Buffer.from(word)]);
const encode = (bytes) => bytes.toString("base64url");

/** A passkey in software: a P-256 key, with no attestation and no counter. */
export function createAuthenticator() {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const id = randomBytes(16);
  const header = (flags) => Buffer.concat([sha256(new URL(ORIGIN).hostname), Buffer.of(flags, 0, 0, 0, 0)]);
  const clientData = (type, { challenge }) =>
    Buffer.from(JSON.stringify({ type, challenge, origin: ORIGIN }));
  const credential = (fields) => ({
    id: encode(id),
    rawId: encode(id),
    type: "public-key",
    clientExtensionResults: {},
    response: Object.fromEntries(Object.entries(fields).map(([name, bytes]) => [name, encode(bytes)])),
  });
  return {
    create(options) {
      const { x, y } = publicKey.export({ format: "jwk" });
      const cose = [
        hex("a5010203262001215820"),
        Buffer.from(x, "base64url"),
        hex("225820"),
        Buffer.from(y, "base64url"),
      ];
      const data = Buffer.concat([header(0x45), Buffer.alloc(16), Buffer.of(0, id.length), id, ...cose]);
      const cbor = [hex("a3"), text("fmt"), text("none"), text("attStmt"), hex("a0"), text("authData")];
      return credential({
        clientDataJSON: clientData("webauthn.create", options),
        attestationObject: Buffer.concat([...cbor, Buffer.of(0x58, data.length), data]),
      });
    },
    get(options) {
      const [authenticatorData, clientDataJSON] = [header(0x05), clientData("webauthn.get", options)];
      const signature = sign(
        "sha256",
        Buffer.concat([authenticatorData, sha256(clientDataJSON)]),
        privateKey,
      );
      return credential({ authenticatorData, clientDataJSON, signature });
    },
  };
}
