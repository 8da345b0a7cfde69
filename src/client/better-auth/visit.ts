import { getCurrentAdapter, type User } from "better-auth";
import type { APIError } from "better-auth/api";
import { messageOf } from "../../base/refusal.js";
import { satisfies } from "../../policy/decide.js";
import { GATE_UNAVAILABLE } from "../../policy/refusal-text.js";
import type { Decision, Restriction } from "../types.js";
import { refusalFor } from "./denial.js";
import { isExternal } from "./providers.js";
import { errorOf, refusalOf } from "./refusal.js";
import { METHODS } from "./routes.js";
import type { Setup } from "./setup.js";
import type { LoginProvider } from "./tie-types.js";
import type { Trusted } from "./ties.js";
import type { Call, Holder, Proof, RefusalBody, Store } from "./types.js";

/** One call to an endpoint: what the hooks have learned of it, and its questions to the gate. */
export class Visit {
  readonly path: string;
  /** Starts as what the route says. A provider's answer or a device's approval replaces it. */
  proof: Proof;
  /** The provider that this login came through, and what its tie makes of that. */
  providerId?: string;
  trusted?: Trusted;
  /** Thrown by each question, where Better Auth passes a refusal on. */
  #tieError?: Error;
  /** The users whose sessions came with the call, on the routes where that matters. */
  readonly callers = new Set<string>();
  /** A link or code has been used up in this call. */
  proved = false;
  /** An address that a trusted provider has vouched for in this call. */
  vouched?: string;
  /** The user who gained a verified address in this call. */
  verified?: User;
  /** The revision that this call's decisions must include. */
  minRevision?: number;
  /** The last refusal that was thrown. */
  refusal?: RefusalBody;
  /** The sessions that this call began and ended, by token. */
  readonly begun = new Set<string>();
  readonly ended = new Map<string, RefusalBody>();

  constructor(
    readonly setup: Setup,
    readonly call: Call,
    /** Better Auth's own adapter, without the guards. */
    readonly store: Store,
    /** Several hooks ask about one login, and the decision log should show it once. */
    readonly decisions: Map<string, Decision> = new Map(),
  ) {
    this.path = call.path ?? "";
    this.proof = { method: METHODS.get(this.path) ?? setup.options.methods?.[this.path] ?? "OTHER" };
  }

  /** Notes a provider whose answer Better Auth has checked. */
  async cameThrough(providerId: string, provider: LoginProvider | undefined): Promise<void> {
    this.providerId = providerId;
    try {
      this.trusted = await this.setup.ties.trust(provider);
      this.proof = this.trusted?.proof ?? this.proof;
    } catch (error) {
      this.#tieError = new Error(`the tie of ${JSON.stringify(providerId)} is unknown: ${messageOf(error)}`);
    }
  }

  /** Whether the gate is told of the user's address. Better Auth leaves it unverified after SSO and many social logins. */
  async holdsAddress(user: Holder): Promise<boolean> {
    if (user.emailVerified) return true;
    // Some social providers put a user name there.
    if (!user.id || !user.email?.includes("@")) return false;
    return (await this.store.findAccounts(user.id)).some(({ providerId }) => isExternal(providerId));
  }

  /** Resolves with nothing only on an allow. */
  async decide(user: Holder | null, proof: Proof): Promise<RefusalBody | undefined> {
    try {
      const decision = await this.#evaluate(user, proof);
      if (decision.allowed === true) return undefined;
      return await refusalFor(
        this.setup,
        decision,
        proof,
        proof === this.proof ? this.providerId : undefined,
      );
    } catch (error) {
      return this.undecided(error);
    }
  }

  /** For what a call can do without, such as a JWT or a longer session. It does not wait out an outage. */
  async allows(user: Holder | null, proof: Proof): Promise<boolean> {
    try {
      return (await this.#evaluate(user, proof, true)).allowed === true;
    } catch (error) {
      this.setup.context.logger.error(
        `domaingate gave a session no more time and no JWT: ${messageOf(error)}`,
      );
      return false;
    }
  }

  async admit(user: Holder | null, proof: Proof = this.proof): Promise<void> {
    const refusal = await this.decide(user, proof);
    if (refusal) throw this.refuse(refusal);
  }

  /**
   * As `admit`, for a provider's login that Better Auth or the application may still refuse. An allow through a connector
   * counts as proof that it works, so one that the policies plainly allow is not asked about until its session is made.
   */
  async screen(user: Holder | null): Promise<void> {
    if (!(user && this.trusted && (await this.#satisfiesPolicies(user)))) await this.admit(user);
  }

  async discover(address: string): Promise<Restriction | undefined> {
    try {
      return await this.setup.options.gate.discover(address);
    } catch (error) {
      throw this.refuse(this.undecided(error));
    }
  }

  refuse(refusal: RefusalBody): APIError {
    this.refusal = refusal;
    return errorOf(refusal, this.call);
  }

  undecided(error: unknown): RefusalBody {
    this.setup.context.logger.error(`domaingate refused ${this.path || "a call"}: ${messageOf(error)}`);
    return refusalOf(GATE_UNAVAILABLE);
  }

  /** False in any doubt, which leaves the answer to the gate. */
  async #satisfiesPolicies(user: Holder): Promise<boolean> {
    try {
      const addresses = await this.#addressesOf(user);
      const found = await Promise.all(addresses.map((address) => this.setup.options.gate.discover(address)));
      return found.every((each) => !each || (each.policy === "SSO_ONLY" && satisfies(this.proof, each)));
    } catch {
      return false;
    }
  }

  async #addressesOf(user: Holder): Promise<string[]> {
    const { moreAddresses } = this.setup.options;
    const more =
      user.id && moreAddresses
        ? await moreAddresses(user as User, await getCurrentAdapter(this.setup.context.adapter))
        : [];
    if (!Array.isArray(more)) throw new Error("moreAddresses must give an array");
    return [...((await this.holdsAddress(user)) ? [user.email] : []), ...more];
  }

  async #evaluate(user: Holder | null, proof: Proof, optional: boolean = false): Promise<Decision> {
    if (this.#tieError) throw this.#tieError;
    if (!user) throw new Error("the session's user was not found");
    const { gate, applicationId } = this.setup.options;
    const verifiedEmails = await this.#addressesOf(user);
    const login = {
      ...proof,
      verifiedEmails,
      accountId: user.id ? String(user.id) : undefined,
      applicationId,
      ...(this.minRevision && { minRevision: this.minRevision }),
    };
    const key = JSON.stringify(login);
    const traceparent = this.call.headers?.get("traceparent") ?? undefined;
    const decision =
      this.decisions.get(key) ??
      (await this.setup.outage.watch(gate.evaluate(login, { traceparent }), optional));
    this.decisions.set(key, decision);
    return decision;
  }
}

/** The visit that `enter` left on a call's context. */
export function visitOf(call: Call | null | undefined): Visit | undefined {
  return (call?.context as { domaingateVisit?: Visit } | undefined)?.domaingateVisit;
}
