import { Resolver } from "node:dns/promises";
import type { Challenge, Proof, ProofChecker } from "../rules/domains/dns-proof.js";

const TIMEOUT_MS = 2000;
const TRIES = 2;

/** `servers` are IP addresses with optional ports. With none, the system's resolvers are asked. */
export function createProofChecker(servers: string[]): ProofChecker {
  // Node aborts on port 0, and wraps a port above 65535 round to another.
  for (const server of servers) {
    const port = Number(/^(?:\[.*\]|[^:]*):(\d+)$/.exec(server)?.[1] ?? 53);
    if (port < 1 || port > 65535) throw new Error("a port must be from 1 to 65535");
  }
  // Fails now, not at the first verification, on a malformed address.
  createResolver(servers, TRIES);

  return async (challenge) => {
    // A resolver caches, so each check has its own: "no record yet" must not outlive the record's arrival.
    const resolver = createResolver(servers, TRIES);
    const proof = await ask(resolver, challenge);
    const all = resolver.getServers();
    if (proof.outcome !== "failed" || proof.code === "ETIMEOUT" || all.length < 2) return proof;
    // Node moves on from a server that is silent, but takes a REFUSED or SERVFAIL as the last word.
    for (const server of all) {
      const other = await ask(createResolver([server], 1), challenge);
      if (other.outcome !== "failed") return other;
    }
    return proof;
  };
}

function createResolver(servers: string[], tries: number): Resolver {
  const resolver = new Resolver({ timeout: TIMEOUT_MS, tries });
  if (servers.length > 0) resolver.setServers(servers);
  return resolver;
}

async function ask(resolver: Resolver, challenge: Challenge): Promise<Proof> {
  try {
    const values = (await resolver.resolveTxt(`${challenge.name}.`)).map((chunks) => chunks.join(""));
    if (values.includes(challenge.value)) return { challenge, outcome: "found" };
    return values.length > 0 ? { challenge, outcome: "mismatch", values } : { challenge, outcome: "missing" };
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code;
    return code === "ENOTFOUND" || code === "ENODATA"
      ? { challenge, outcome: "missing" }
      : { challenge, outcome: "failed", code };
  }
}
