import * as openid from "openid-client";
import { messageOf, Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { maskAddresses } from "../../../policy/address.js";
import { randomToken } from "./sessions.js";

export const CALLBACK_PATH = "/sign-in/oidc/callback";
const TIMEOUT_SECONDS = 10;
const MAX_DESCRIPTION_LENGTH = 500;

export interface OidcOptions {
  issuer: URL;
  clientId: string;
  /** Absent for a public client. */
  clientSecret?: string;
  /** Where browsers reach the portal. */
  portalUrl: URL;
}

/** The authorization code flow. The browser holds the attempt, so a stranger costs us no memory. */
export class OidcClient {
  #configuration: Promise<openid.Configuration> | undefined;

  constructor(
    private readonly options: OidcOptions,
    private readonly log: Logger,
  ) {}

  /** Where to send the browser, and what it must bring back. */
  async begin(): Promise<{ url: URL; attempt: string }> {
    const [state, nonce, verifier] = [randomToken(), randomToken(), randomToken()];
    const url = openid.buildAuthorizationUrl(await this.#discover(), {
      redirect_uri: new URL(CALLBACK_PATH, this.options.portalUrl).href,
      scope: "openid",
      // The gate is asked at a login. One that the issuer merely remembers may be older than the policy.
      prompt: "login",
      state,
      nonce,
      code_challenge: await openid.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    });
    return { url, attempt: [state, nonce, verifier].join(".") };
  }

  /** Returns the subject who signed in. */
  async finish(query: URLSearchParams, attempt: string): Promise<string> {
    const [expectedState, expectedNonce, pkceCodeVerifier] = attempt.split(".");
    if (!expectedNonce || !pkceCodeVerifier || query.get("state") !== expectedState)
      throw new Refusal(
        "UNAUTHENTICATED",
        "this sign-in took too long or began in another browser; start again",
      );
    const configuration = await this.#discover();
    try {
      const url = new URL(`${CALLBACK_PATH}?${query}`, this.options.portalUrl);
      const checks = { expectedState, expectedNonce, pkceCodeVerifier, idTokenExpected: true };
      return (await openid.authorizationCodeGrant(configuration, url, checks)).claims()?.sub ?? "";
    } catch (error) {
      if (!(error instanceof openid.AuthorizationResponseError))
        throw this.#failure(error, "the sign-in service's answer could not be confirmed; start again");
      const cause = (error.error_description ?? error.error).slice(0, MAX_DESCRIPTION_LENGTH);
      throw new Refusal("LOGIN_REFUSED", `the sign-in service said: ${cause}`);
    }
  }

  // Not at start-up: the issuer's logins wait for a sidecar, which may be waiting for this control plane.
  #discover(): Promise<openid.Configuration> {
    const { issuer, clientId, clientSecret } = this.options;
    const authentication = clientSecret ? openid.ClientSecretBasic(clientSecret) : openid.None();
    const execute = [openid.enableNonRepudiationChecks];
    if (issuer.protocol === "http:") execute.push(openid.allowInsecureRequests);
    this.#configuration ??= openid
      .discovery(issuer, clientId, undefined, authentication, { execute, timeout: TIMEOUT_SECONDS })
      .catch((error: unknown) => {
        this.#configuration = undefined;
        throw this.#failure(error, "the sign-in service cannot be reached; try again, or use an access key");
      });
    return this.#configuration;
  }

  #failure(error: unknown, message: string): Refusal {
    const problem = maskAddresses([messageOf(error), detailOf(error)].filter(Boolean).join(": "));
    this.log.warn({ problem }, "an OIDC sign-in failed");
    return new Refusal("DEPENDENCY_UNAVAILABLE", message);
  }
}

/** Never the whole cause, which may hold tokens. */
function detailOf(error: unknown): string | undefined {
  if (error instanceof openid.ResponseBodyError) return error.error;
  if (error instanceof openid.WWWAuthenticateChallengeError) return error.cause[0]?.parameters.error;
  return error instanceof Error && error.cause instanceof Error ? error.cause.message : undefined;
}
