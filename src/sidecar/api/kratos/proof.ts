import { unescape as percentDecode } from "node:querystring";
import { invalid } from "../../../base/refusal.js";
import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import type { HookBody } from "./hook-body.js";

/** How the person proved who they are. */
export interface Proof {
  method: LoginMethod;
  connector?: string;
  issuer?: string;
}

const METHODS = new Map([
  ["password", LoginMethod.PASSWORD],
  ["code", LoginMethod.EMAIL_OTP],
  ["code_recovery", LoginMethod.EMAIL_OTP],
  ["link_recovery", LoginMethod.EMAIL_OTP],
  ["passkey", LoginMethod.PASSKEY],
  ["webauthn", LoginMethod.PASSKEY],
  ["oidc", LoginMethod.CONSUMER_OAUTH],
]);
const CALLBACK = /^https?:\/\/[^?#]+\/self-service\/methods\/oidc\/callback\/([^/?#]+)(?:\?|$)/;

/** A second factor and a repeated login are both added to the session's list, so the latest first factor counts. */
export function proofOfSession(body: HookBody): Proof {
  if (!body.session) throw invalid("the body has no session");
  const step = body.session.steps.findLast(({ aal }) => aal !== "aal2");
  return proof(step?.method ?? "", step?.provider ?? "", body);
}

export function proofOfRegistration(method: string, body: HookBody): Proof {
  return proof(method, providerIn(body.requestUrl), body);
}

function proof(method: string, provider: string, { connectors }: HookBody): Proof {
  const tied = (method === "oidc" || method === "saml") && provider !== "" && connectors.get(provider);
  if (tied) return { method: LoginMethod.FEDERATION, ...tied };
  return { method: METHODS.get(method) ?? LoginMethod.OTHER };
}

function providerIn(url: string): string {
  // Kratos builds the URL's start from forwarded headers, which can hold a path. The real one then follows it.
  if (percentDecode(url).split("self-service/").length !== 2) return "";
  return percentDecode(CALLBACK.exec(url)?.[1] ?? "");
}
