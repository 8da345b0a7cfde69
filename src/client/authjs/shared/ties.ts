import { invalid } from "../../messages.js";
import type { Options } from "./options.js";
import { findProvider, isOAuth, type Provider, urlsOf } from "./providers.js";
import type { Account, Attempt, Config, Proof } from "./types.js";

const GOOGLE = /^(https:\/\/)?(accounts\.google\.com|(oauth2|www)\.googleapis\.com)(\/|$)/i;
/** Microsoft's endpoints for every tenant, and its tenant of personal accounts. */
const ANY_MICROSOFT_ACCOUNT =
  /^https:\/\/[^/]*(microsoft|windows\.net|chinacloudapi)[^/]*\/(common|organizations|consumers|\{tenantid\}|9188040d-6c67-4c5b-b112-36a304b66dad)(\/|$)/i;
const UNTIED: Proof = { method: "CONSUMER_OAUTH" };

export function checkTies(config: Config, { connectors = {} }: Options): void {
  if (typeof connectors !== "object" || connectors === null || Symbol.iterator in connectors)
    throw invalid("connectors must be a plain object");
  for (const [id, connector] of Object.entries(connectors)) {
    const provider = findProvider(config, id);
    if (!provider || !isOAuth(provider.type))
      throw invalid(`connectors names ${id}, which is not the id of an OAuth or OIDC provider`);
    checkTie(provider, connector, process.env.NEXT_PHASE === "phase-production-build");
  }
}

/** Whether a login through an OAuth or OIDC provider came through a connector. */
export async function proofOf(
  account: Account,
  { user, profile }: Attempt,
  config: Config,
  { connectors = {} }: Options,
): Promise<Proof> {
  const provider = findProvider(config, account.provider);
  if (!provider || !Object.hasOwn(connectors, provider.id)) return UNTIED;
  const connector = connectors[provider.id];
  checkTie(provider, connector);
  const issuer = issuerOf(account, provider);
  // Google is one issuer for everyone, and names a Workspace account's domain in `hd`.
  const atGoogle = [issuer ?? "", ...urlsOf(provider)].some((url) => GOOGLE.test(url));
  if (atGoogle && !(profile?.hd && user.email?.toLowerCase().endsWith(`@${profile.hd}`))) return UNTIED;
  return { method: "FEDERATION", connector, issuer };
}

/** A build often runs without the variables that name a tenant, and signs nobody in. */
function checkTie(provider: Provider, connector: unknown, building: boolean = false): void {
  if (typeof connector !== "string" || connector === "")
    throw invalid(`connectors must give a connector's name for ${provider.id}`);
  if (!building && urlsOf(provider).some((url) => ANY_MICROSOFT_ACCOUNT.test(url)))
    throw invalid(
      `connectors ties ${provider.id}, which accepts accounts of any Microsoft tenant; give that provider the one tenant's issuer or tenantId`,
    );
}

/** The ID token came straight from the provider. One with many tenants has an issuer for each. */
function issuerOf({ type, id_token }: Account, provider: Provider): string | undefined {
  if (type !== "oidc" && !id_token) return provider.issuer;
  const { iss } = JSON.parse(Buffer.from(id_token?.split(".")[1] ?? "", "base64url").toString());
  if (typeof iss !== "string") throw new Error("the ID token names no issuer");
  return iss;
}
