import { Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import type { RecordDb } from "../../store/record-db.js";
import { auditRefusal } from "../audit-log.js";
import { callerOfKey, KEY_PREFIX } from "./access-keys.js";
import { AttemptLimiter } from "./attempt-limiter.js";
import type { Caller } from "./caller.js";
import { confirmCaller } from "./confirm-caller.js";
import type { TokenVerifier } from "./token-verifier.js";

/** Turns a credential into a caller. The limit is consulted only after a failure, so it never shuts out a valid one. */
export class Authenticator {
  failures = 0;
  readonly #limiter = new AttemptLimiter();

  constructor(
    private readonly db: RecordDb,
    private readonly verifyToken: TokenVerifier | undefined,
    private readonly log: Logger,
  ) {}

  /** `credential` is an access key or a JWT; `peer` is the network address that it came from. */
  async authenticate(credential: string, peer: string): Promise<Caller> {
    let caller: Caller | undefined;
    try {
      caller = await this.#identify(credential);
      confirmCaller(this.db, caller);
      return caller;
    } catch (error) {
      throw error instanceof Refusal ? this.#failed(error, caller, peer) : error;
    }
  }

  async #identify(credential: string): Promise<Caller> {
    if (credential === "") {
      throw new Refusal("UNAUTHENTICATED", "send an access key or token as `authorization: Bearer …`");
    }
    if (this.verifyToken && !credential.startsWith(KEY_PREFIX)) {
      // The auth server put this login through the gate when it issued the token.
      return { kind: "account", accountId: await this.verifyToken(credential), keyId: "", signedIn: true };
    }
    const caller = callerOfKey(this.db, credential);
    if (!caller)
      throw new Refusal("UNAUTHENTICATED", "this is not an access key of this control plane; check it");
    return caller;
  }

  #failed(refusal: Refusal, caller: Caller | undefined, peer: string): Refusal {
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
    if (caller?.keyId) auditRefusal(this.db, caller, { action: "key.use" }, refusal);
    return refusal;
  }
}
