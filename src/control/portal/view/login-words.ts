import { LoginMethod } from "../../../gen/domaingate/v1/decision_pb.js";
import { type Content, type Html, html } from "./html.js";

export const METHOD_WORDS = new Map([
  [LoginMethod.PASSKEY, "Passkey"],
  [LoginMethod.EMAIL_OTP, "Email code"],
  [LoginMethod.PASSWORD, "Password"],
  [LoginMethod.CONSUMER_OAUTH, "Consumer account (OAuth)"],
  [LoginMethod.STEAM, "Steam"],
  [LoginMethod.NATIVE_KEY, "Access key"],
  [LoginMethod.FEDERATION, "Single sign-on"],
  [LoginMethod.OTHER, "Something else"],
]);

export function methodName(method: LoginMethod): string {
  return METHOD_WORDS.get(method) ?? "Something else";
}

/** A name from the API, in small print for whoever has to search a log for it. */
export function wireName(label: string, name: Content): Html {
  return html`<span class="sub">${label}: <code>${name}</code></span>`;
}
