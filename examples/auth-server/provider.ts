import { generateKeyPairSync, randomBytes } from "node:crypto";
import Provider, { type Configuration, interactionPolicy } from "oidc-provider";
import type { Directory } from "./directory.js";
import { page, paragraph } from "./web.js";

const HOUR = 3600;

export function createProvider(issuer: string, { accounts, applications }: Directory): Provider {
  // Left alone, the provider would answer from its session cookie, and a blocked person would never meet the gate.
  const policy = interactionPolicy.base();
  const notAdmitted = new interactionPolicy.Check(
    "not_admitted",
    "each authorization must pass the login rules",
    ({ oidc }) => !oidc.result?.admitted || oidc.result.admitted !== oidc.session?.accountId,
  );
  policy.add(new interactionPolicy.Prompt({ name: "admission" }, notAdmitted), 1);

  return new Provider(issuer, {
    ...baseConfiguration("auth"),
    interactions: { policy },
    clients: applications.map(({ clientId, clientSecret, redirectUris }) => ({
      client_id: clientId,
      client_secret: clientSecret,
      redirect_uris: redirectUris,
      grant_types: ["authorization_code", "refresh_token"],
    })),
    claims: { openid: ["sub"], email: ["email", "email_verified"] },
    issueRefreshToken: () => true,
    expiresWithSession: () => false,
    findAccount(_context, sub) {
      const account = accounts.find(({ id, suspended }) => id === sub && !suspended);
      const email = account?.verifiedEmails[0];
      return (
        account && { accountId: sub, claims: () => ({ sub, email, email_verified: email !== undefined }) }
      );
    },
  });
}

/** Keys are new at each start. Cookies ignore ports, so each provider on a host needs a prefix of its own. */
export function baseConfiguration(cookiePrefix: string): Configuration {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: {
      keys: [randomBytes(32).toString("hex")],
      names: {
        session: `${cookiePrefix}_session`,
        interaction: `${cookiePrefix}_interaction`,
        resume: `${cookiePrefix}_resume`,
      },
    },
    features: { devInteractions: { enabled: false } },
    ttl: {
      AccessToken: HOUR,
      IdToken: HOUR,
      Interaction: HOUR,
      Session: 8 * HOUR,
      Grant: 8 * HOUR,
      RefreshToken: 8 * HOUR,
    },
    renderError(context, { error, error_description }) {
      context.type = "html";
      context.body = page("Sign-in failed", paragraph(error_description ?? error));
    },
  };
}

/** Every client here is the operator's own, so it gets the scopes it asks for with no consent page. */
export function grantRequested(
  provider: Provider,
  accountId: string,
  params: Record<string, unknown>,
): Promise<string> {
  const grant = new provider.Grant({ accountId, clientId: String(params.client_id) });
  grant.addOIDCScope(String(params.scope));
  return grant.save();
}
