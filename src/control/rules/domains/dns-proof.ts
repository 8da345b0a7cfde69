import { Resolver } from "node:dns/promises";
import { Refusal } from "../../../base/refusal.js";

export interface Challenge {
  name: string;
  value: string;
}

/** What DNS said about a challenge. */
export interface Proof {
  challenge: Challenge;
  outcome: "found" | "missing" | "mismatch" | "failed";
  /** With "failed": the resolver's error code. */
  code?: string;
}

export type ProofChecker = (challenge: Challenge) => Promise<Proof>;

const TIMEOUT_MS = 2000;
const TRIES = 2;

export function challengeFor(domain: string, token: string): Challenge {
  return { name: `_domaingate-challenge.${domain}`, value: `domaingate-verification=${token}` };
}

/** `servers` are IP addresses with optional ports. With none, the system's resolvers are asked. */
export function createProofChecker(servers: string[]): ProofChecker {
  const createResolver = (): Resolver => {
    const resolver = new Resolver({ timeout: TIMEOUT_MS, tries: TRIES });
    if (servers.length > 0) resolver.setServers(servers);
    return resolver;
  };
  // Node aborts on port 0, and wraps a port above 65535 round to another.
  for (const server of servers) {
    const port = Number(/^(?:\[.*\]|[^:]*):(\d+)$/.exec(server)?.[1] ?? 53);
    if (port < 1 || port > 65535) throw new Error("a port must be from 1 to 65535");
  }
  // Fails now, not at the first verification, on a malformed address.
  createResolver();

  return async (challenge) => {
    try {
      // A resolver caches, so each check has its own: "no record yet" must not outlive the record's arrival.
      const records = await createResolver().resolveTxt(`${challenge.name}.`);
      if (records.some((chunks) => chunks.join("") === challenge.value))
        return { challenge, outcome: "found" };
      return { challenge, outcome: records.length > 0 ? "mismatch" : "missing" };
    } catch (error) {
      const code = (error as NodeJS.ErrnoException).code;
      return code === "ENOTFOUND" || code === "ENODATA"
        ? { challenge, outcome: "missing" }
        : { challenge, outcome: "failed", code };
    }
  };
}

export function requireFound({ challenge: { name }, outcome, code }: Proof): void {
  switch (outcome) {
    case "missing":
      throw new Refusal(
        "DNS_RECORD_MISSING",
        `there is no TXT record at ${name} yet; publish it, give DNS a few minutes, and verify again`,
      );
    case "mismatch":
      throw new Refusal(
        "DNS_RECORD_MISMATCH",
        `the TXT record at ${name} has a different value; publish this claim's value exactly, and verify again`,
      );
    case "failed":
      throw new Refusal(
        "DNS_RESOLVER_FAILED",
        `the resolver failed (${code}) when asked for ${name}, so the record may well be there; try again`,
      );
  }
}
