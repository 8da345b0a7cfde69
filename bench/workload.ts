import { create, toBinary, toJsonString } from "@bufbuild/protobuf";
import {
  type EvaluateRequest,
  EvaluateRequestSchema,
  LoginMethod,
} from "../src/gen/domaingate/v1/decision_pb.js";
import type { Listed } from "../test/support/sandbox.js";

export const EVALUATE = "/domaingate.v1.DecisionService/Evaluate";
export const EVALUATE_BATCH = "/domaingate.v1.DecisionService/EvaluateBatch";
const CONNECTORS = 500;

/** Names that do not sort in the order of their numbers, so that neighbours in a workload are not neighbours on disk. */
export function domainAt(index: number): string {
  return `${(Math.imul(index + 1, 2654435761) >>> 0).toString(36)}-corp.example`;
}

/** One domain in ten is blocked, six need SSO, and three allow everything. */
export function policyAt(index: number): Listed {
  const domain = domainAt(index);
  if (index % 10 === 0) return { domain, policy: "BLOCK_ALL" };
  return index % 10 < 7
    ? { domain, policy: "SSO_ONLY", connector: `idp-${index % CONNECTORS}` }
    : { domain, policy: "ALLOW_ALL" };
}

/** Throws unless `allows` is right about the last domains of a record that has `count`. */
export async function confirmLoaded(
  count: number,
  allows: (login: EvaluateRequest) => Promise<boolean>,
): Promise<void> {
  for (let index = count - 100; index < count; index++) {
    const { domain, policy } = policyAt(index);
    const login = create(EvaluateRequestSchema, {
      verifiedEmails: [`u@${domain}`],
      method: LoginMethod.PASSKEY,
    });
    if ((await allows(login)) !== (policy === "ALLOW_ALL")) throw new Error(`a wrong answer for ${domain}`);
  }
}

/** The restricted domains among the first `count`, for another engine. A blocked one needs a connector that no login has. */
export function requiredConnectors(count: number): Record<string, string> {
  const required: Record<string, string> = {};
  for (let index = 0; index < count; index++) {
    const { domain, policy, connector = "-" } = policyAt(index);
    if (policy !== "ALLOW_ALL") required[domain] = connector;
  }
  return required;
}

/**
 * The same logins on every run. Half have their first address at a verified domain, a quarter have a second
 * address, and half of those who need SSO use it.
 */
export function logins(count: number, domains: number, seed: number = 1): EvaluateRequest[] {
  let state = seed;
  const random = (below: number): number => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
  return Array.from({ length: count }, (_, n) => {
    const policy = policyAt(n % 2 === 0 ? random(domains) : domains + random(10 * domains));
    const verifiedEmails = [`user${random(1e6)}@${policy.domain}`];
    if (n % 8 < 2) verifiedEmails.push(`User${random(1e6)}@${domainAt(random(2 * domains)).toUpperCase()}`);
    const connector = random(2) === 0 ? policy.connector : undefined;
    const method = connector ? LoginMethod.FEDERATION : LoginMethod.PASSKEY;
    return create(EvaluateRequestSchema, {
      verifiedEmails,
      method,
      connector,
      accountId: `account-${n}`,
      applicationId: "app",
    });
  });
}

export function grpcFrame(message: Uint8Array): Buffer {
  const frame = Buffer.concat([Buffer.alloc(5), message]);
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

export function unaryBody(login: EvaluateRequest): Buffer {
  return grpcFrame(toBinary(EvaluateRequestSchema, login));
}

export function jsonBody(login: EvaluateRequest): Buffer {
  return Buffer.from(toJsonString(EvaluateRequestSchema, login));
}
