import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { isoCBOR } from "simplewebauthn-server-9/helpers";

const PRESENT_AND_VERIFIED = 0x05;
const HAS_CREDENTIAL = 0x40;
const sha256 = (data) => createHash("sha256").update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString("base64url");

/** A software authenticator that holds one ES256 key. */
export class Passkey {
  readonly #id = randomBytes(16);
  readonly #keys = generateKeyPairSync("ec", { namedCurve: "P-256" });

  /** Answers what Auth.js's webauthn-options gave. */
  answer({ action, options: { challenge } }, origin) {
    const creating = action === "register";
    const type = creating ? "webauthn.create" : "webauthn.get";
    const clientData = Buffer.from(JSON.stringify({ type, challenge, origin }));
    const flags = PRESENT_AND_VERIFIED | (creating ? HAS_CREDENTIAL : 0);
    const head = Buffer.concat([sha256(new URL(origin).hostname), Buffer.of(flags), Buffer.alloc(4)]);
    const response = creating
      ? { attestationObject: text(this.#attestation(head)) }
      : {
          authenticatorData: text(head),
          signature: text(this.#sign(Buffer.concat([head, sha256(clientData)]))),
        };
    const id = text(this.#id);
    return { id, rawId: id, type: "public-key", response: { clientDataJSON: text(clientData), ...response } };
  }

  /** SimpleWebAuthn 9 rejects the one signature in 128 whose r or s is shorter than 32 bytes. */
  #sign(data) {
    const der = sign("sha256", data, this.#keys.privateKey);
    const whole = (at) => der[at] === 33 || (der[at] === 32 && der[at + 1] !== 0);
    return whole(3) && whole(5 + der[3]) ? der : this.#sign(data);
  }

  #attestation(head) {
    const { x, y } = this.#keys.publicKey.export({ format: "jwk" });
    const [left, right] = [x, y].map((each) => new Uint8Array(Buffer.from(each, "base64url")));
    const key = isoCBOR.encode(
      new Map([
        [1, 2],
        [3, -7],
        [-1, 1],
        [-2, left],
        [-3, right],
      ]),
    );
    const authData = new Uint8Array(Buffer.concat([head, Buffer.alloc(16), Buffer.of(0, 16), this.#id, key]));
    return isoCBOR.encode(
      new Map([
        ["fmt", "none"],
        ["attStmt", new Map()],
        ["authData", authData],
      ]),
    );
  }
}
