import { scryptSync } from "node:crypto";
import * as openid from "openid-client";
import { messageOf, Refusal } from "../../../base/refusal.js";
import type { Logger } from "../../../ops/log.js";
import { maskAddresses } from "../../../policy/address.js";
import { accountIdIn } from "../../rules/access/account-claim.js";
import { hasExpired, nonceOf, type PendingSignIn, requireFreshLogin } from "./pending-sign-in.js";

export const CALLBACK_PATH = "/sign-in/oidc/callback";
const TIMEOUT_SECONDS = 10;
const MAX_DESCRIPTION_LENGTH = 500;
const SCOPES = new Map([
  ["sub", "openid"],
  ["email", "openid email"],
  ["phone_number", "openid phone"],
]);

export interface OidcOptions {
  issuer: URL;
  clientId: string;
  /** Absent for a public client. */
  clientSecret?: string;
  /** The claim that holds the account's id. The default is `sub`. */
  accountClaim?: string;
  /** Where browsers reach the portal. */
  portalUrl: URL;
}

/** The authorization code flow. */
export class OidcClient {
  readonly #claim: string;
  readonly #nonceKey: Buffer;
  #configuration: Promise<openid.Configuration> | undefined;

  constructor(
    private readonly options: OidcOptions,
    private readonly log: Logger,
  ) {
    this.#claim = options.accountClaim ?? "sub";
    // Every control plane has the client secret and no browser does. Nonces are public, so guessing must be slow.
    this.#nonceKey = scryptSync(options.clientSecret ?? "", `domaingate nonce ${options.clientId}`, 32);
  }

  /** Where to send the browser. */
  async begin(attempt: PendingSignIn): Promise<URL> {
    return openid.buildAuthorizationUrl(await this.#discover(), {
      redirect_uri: new URL(CALLBACK_PATH, this.options.portalUrl).href,
      scope: SCOPES.get(this.#claim) ?? "openid profile",
      // A browser can strip both. What counts is the auth_time that max_age makes the issuer send.
      prompt: "login",
      max_age: "0",
      state: attempt.state,
      nonce: nonceOf(attempt, this.#nonceKey),
      code_challenge: await openid.calculatePKCECodeChallenge(attempt.verifier),
      code_challenge_method: "S256",
    });
  }

  /** Returns the id of the account that signed in. */
  async finish(query: URLSearchParams, attempt: PendingSignIn | undefined): Promise<string> {
    if (!attempt || hasExpired(attempt) || query.get("state") !== attempt.state)
      throw new Refusal(
        "UNAUTHENTICATED",
        "this sign-in took too long or began in another browser; start again",
      );
    const configuration = await this.#discover();
    try {
      const url = new URL(`${CALLBACK_PATH}?${query}`, this.options.portalUrl);
      const tokens = await openid.authorizationCodeGrant(configuration, url, {
        expectedState: attempt.state,
        expectedNonce: nonceOf(attempt, this.#nonceKey),
        pkceCodeVerifier: attempt.verifier,
      });
      const claims = tokens.claims();
      if (!claims) throw new Error("the answer has no ID token");
      requireFreshLogin(attempt, claims);
      if (holdsAccount(claims, this.#claim) || !configuration.serverMetadata().userinfo_endpoint)
        return accountIdIn(claims, this.#claim);
      // In this flow an issuer may keep a scope's claims for its UserInfo endpoint.
      return accountIdIn(
        await openid.fetchUserInfo(configuration, tokens.access_token, claims.sub),
        this.#claim,
      );
    } catch (error) {
      if (error instanceof openid.AuthorizationResponseError) {
        const cause = (error.error_description ?? error.error).slice(0, MAX_DESCRIPTION_LENGTH);
        throw new Refusal("LOGIN_REFUSED", `the sign-in service said: ${cause}`);
      }
      const failure = this.#failure(
        error,
        "the sign-in service's answer could not be confirmed; start again",
      );
      throw error instanceof Refusal ? error : failure;
    }
  }

  // Not at start-up: the issuer's logins wait for a sidecar, which may be waiting for this control plane.
  #discover(): Promise<openid.Configuration> {
    const { issuer, clientId, clientSecret } = this.options;
    const authentication = clientSecret ? secretAuthentication(clientSecret) : openid.None();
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

function secretAuthentication(secret: string): openid.ClientAuth {
  return (server, ...request) => {
    const offered = server.token_endpoint_auth_methods_supported ?? [];
    const onlyPost = offered.includes("client_secret_post") && !offered.includes("client_secret_basic");
    return (onlyPost ? openid.ClientSecretPost : openid.ClientSecretBasic)(secret)(server, ...request);
  };
}

function holdsAccount(claims: openid.IDToken, claim: string): boolean {
  if (claim === "email") return "email" in claims && ("email_verified" in claims || "xms_edov" in claims);
  return claim in claims;
}

/** Never the whole cause, which may hold tokens. */
function detailOf(error: unknown): string | undefined {
  if (error instanceof openid.ResponseBodyError) return error.error;
  if (error instanceof openid.WWWAuthenticateChallengeError) return error.cause[0]?.parameters.error;
  return error instanceof Error && error.cause instanceof Error ? error.cause.message : undefined;
}
