import { create } from "@bufbuild/protobuf";
import { invalid } from "../../../base/refusal.js";
import {
  Decision,
  DiscoverRequestSchema,
  EvaluateRequestSchema,
  type EvaluateResponse,
  LoginMethod,
} from "../../../gen/domaingate/v1/decision_pb.js";
import { ADDRESS_GOVERNED } from "../../../policy/refusal-text.js";
import type { Call, Service } from "../../../transport/service.js";
import type { Addresses, HookBody } from "./hook-body.js";
import { type Proof, proofOfRegistration, proofOfSession } from "./proof.js";

/** Why a flow stops. It goes to the person's page as the message's context. */
export interface Interruption {
  reason: string;
  decision_id?: string;
  required_connector?: string;
  required_connector_display_name?: string;
  required_issuer?: string;
}

export interface Hook {
  body: HookBody;
  call: Call;
  decisions: Service;
}

/** Resolves with nothing if the flow may go on, and rejects if nothing was decided. */
export type Flow = (hook: Hook) => Promise<Interruption | undefined>;

export function flowAt(path: string): Flow | undefined {
  if (path === "login") return login;
  if (path === "recovery") return recovery;
  if (path === "settings") return settings;
  // Nothing that Kratos sends at registration names the method for certain, so the hook's URL does.
  const method = /^registration\/(\w+)$/.exec(path)?.[1];
  return method === undefined ? undefined : (hook) => registration(hook, method);
}

const login: Flow = (hook) => {
  const { addresses } = hook.body;
  const proof = proofOfSession(hook.body);
  // A mailed code verifies its address, but Kratos shows the hook the identity as it was before.
  return evaluate(hook, proof.method === LoginMethod.EMAIL_OTP ? all(addresses) : addresses.verified, proof);
};

// Unverified addresses count, because verifying one later runs no hook that could end the session.
async function registration(hook: Hook, method: string): ReturnType<Flow> {
  const { addresses } = hook.body;
  const proof = proofOfRegistration(method, hook.body);
  // Traits from the form override the mapper's, so a provider vouches only for what its mapper verified.
  // Otherwise any account at the provider could name a colleague's address, and be linked to their identity.
  if (proof.method === LoginMethod.FEDERATION && addresses.unverified.length > 0) {
    const refusal = await evaluate(hook, addresses.unverified, { method: LoginMethod.OTHER });
    if (refusal) return refusal;
  }
  return evaluate(hook, all(addresses), proof);
}

// Recovery verifies the address that it used, and does not say which that was.
const recovery: Flow = (hook) => evaluate(hook, all(hook.body.addresses), { method: LoginMethod.EMAIL_OTP });

const settings: Flow = async (hook) => {
  const { addresses: after, session } = hook.body;
  const before = session?.addresses;
  if (!before)
    throw invalid("the body lacks the old addresses; before Kratos v26.2.0 they need the current template");
  for (const email of before.verified.filter((address) => !after.verified.includes(address))) {
    const request = create(DiscoverRequestSchema, { email });
    const answer = await hook.decisions.handlers.discover?.(request, hook.call);
    if (!answer || answer.policy) return { reason: ADDRESS_GOVERNED };
  }
  const held = new Set(all(before));
  const added = all(after).filter((address) => !held.has(address));
  if (added.length === 0) return undefined;
  // An older Kratos does not say how the person signed in, and an address that needs SSO would then refuse any addition.
  const kept = session.steps.length > 0 ? after.verified : [];
  return evaluate(hook, [...kept, ...added], proofOfSession(hook.body));
};

async function evaluate({ body, call, decisions }: Hook, emails: string[], proof: Proof): ReturnType<Flow> {
  const request = create(EvaluateRequestSchema, {
    verifiedEmails: [...new Set(emails)],
    accountId: body.identityId,
    applicationId: "kratos",
    ...proof,
  });
  const answer = (await decisions.handlers.evaluate?.(request, call)) as EvaluateResponse;
  if (answer.decision === Decision.ALLOW) return undefined;
  return {
    reason: answer.reason,
    decision_id: answer.decisionId,
    required_connector: answer.requiredConnector || undefined,
    required_connector_display_name: answer.requiredConnectorDisplayName || undefined,
    required_issuer: answer.requiredIssuer || undefined,
  };
}

function all({ verified, unverified }: Addresses): string[] {
  return [...verified, ...unverified];
}
