import { decodeJwt } from "jose";
import { Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { StoreUnavailable } from "../../store/engine.js";
import type { Authority } from "../authority.js";
import { callerOfKey, KEY_PREFIX } from "./access-keys.js";
import { AttemptLimiter } from "./attempt-limiter.js";
import type { Caller } from "./caller.js";
import { confirmCaller } from "./confirm-caller.js";

/** Checks one of the platform's JWT access tokens, and returns the id of its account. */
export type TokenVerifier = (token: string) => Promise<string>;

/** Turns a credential into a caller. The limit is consulted only after a failure, so it never shuts out a valid one. */
export class Authenticator {
  failures = 0;
  readonly #limiter = new AttemptLimiter();

  constructor(
    private readonly authority: Authority,
    private readonly verifyToken: TokenVerifier | undefined,
    private readonly log: Logger,
  ) {}

  /** `credential` is an access key or a JWT; `peer` is the network address that it came from. */
  async authenticate(credential: string, peer: string): Promise<Caller> {
    let caller: Caller | undefined;
    try {
      const identified = await this.#identify(credential);
      caller = identified;
      await this.authority.store.read((records) => confirmCaller(records, identified));
      return identified;
    } catch (error) {
      if (!(error instanceof Refusal) || error instanceof StoreUnavailable) throw error;
      throw await this.#failed(error, caller, peer);
    }
  }

  async #identify(credential: string): Promise<Caller> {
    if (credential === "") {
      throw new Refusal("UNAUTHENTICATED", "send an access key or token as `authorization: Bearer …`");
    }
    if (this.verifyToken && !credential.startsWith(KEY_PREFIX)) {
      const accountId = await this.verifyToken(credential);
      const issuedAt = (decodeJwt(credential).iat ?? 0) * 1000;
      // The auth server put this login through the gate when it issued the token.
      return { kind: "account", accountId, keyId: "", signedIn: true, issuedAt };
    }
    const caller = await this.authority.store.read((records) => callerOfKey(records, credential));
    if (!caller)
      throw new Refusal("UNAUTHENTICATED", "this is not an access key of this control plane; check it");
    return caller;
  }

  async #failed(refusal: Refusal, caller: Caller | undefined, peer: string): Promise<Refusal> {
    this.failures++;
    if (!this.#limiter.fail(peer)) {
      if (refusal.reason !== "UNAUTHENTICATED") return refusal;
      return new Refusal(
        "TOO_MANY_ATTEMPTS",
        "too many failed attempts from your network address; a valid credential still works",
      );
    }
    this.log.warn(
      { peer, reason: refusal.reason, key_id: caller?.keyId || undefined },
      "refused a credential",
    );
    // A stranger's guess names nobody, and must not be able to fill the record's disk.
    if (caller?.keyId) await this.authority.refuse(caller, { action: "key.use" }, refusal);
    return refusal;
  }
}
