import { Refusal } from "../../../base/refusal.js";
import { relativeRecordName } from "../../../policy/record-name.js";
import { describeMismatch, VALUE_PREFIX } from "./txt-mismatch.js";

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
  /** With "mismatch": the values that are there. */
  values?: string[];
}

export type ProofChecker = (challenge: Challenge) => Promise<Proof>;

export function challengeFor(domain: string, token: string): Challenge {
  return { name: `_domaingate-challenge.${domain}`, value: VALUE_PREFIX + token };
}

export function requireFound({ challenge, outcome, code, values = [] }: Proof): void {
  const { name, zone } = relativeRecordName(challenge.name);
  const place = `${challenge.name} (${name} in the zone ${zone})`;
  switch (outcome) {
    case "missing":
      throw new Refusal(
        "DNS_RECORD_MISSING",
        `there is no TXT record at ${place} yet; publish it, give DNS a few minutes, and verify again`,
      );
    case "mismatch":
      throw new Refusal(
        "DNS_RECORD_MISMATCH",
        `the TXT record at ${place} has a different value: ${describeMismatch(values, challenge.value)}; publish this claim's value exactly, and verify again`,
      );
    case "failed":
      throw new Refusal(
        "DNS_RESOLVER_FAILED",
        `the resolver failed (${code}) when asked for ${challenge.name}, so the record may well be there; try again`,
      );
  }
}
