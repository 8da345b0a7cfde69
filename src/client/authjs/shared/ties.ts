import { invalid, refuseUnknown } from "../../messages.js";
import type { Options, Tie } from "./options.js";
import { findProvider, isOAuth, type Provider, urlsOf } from "./providers.js";
import type { Account, Attempt, Claims, Config, Proof } from "./types.js";

const GOOGLE = /^(https:\/\/)?(accounts\.google\.com|(oauth2|www)\.googleapis\.com)(\/|$)/i;
/** Microsoft's endpoints for every tenant, and its tenant of personal accounts. */
const ANY_MICROSOFT_ACCOUNT =
  /^https:\/\/[^/]*(microsoft|windows\.net|chinacloudapi)[^/]*\/(common|organizations|consumers|\{tenantid\}|9188040d-6c67-4c5b-b112-36a304b66dad)(\/|$)/i;

/** A login through an OAuth or OIDC provider. */
export interface ProviderProof {
  proof: Proof;
  providerId: string;
  /** The provider's own, tied or not. */
  issuer?: string;
  /** The provider is open to all, and this account is not the organization's. */
  outsider: boolean;
}

export function checkTies(config: Config, { connectors = {} }: Options): void {
  if (typeof connectors === "function") return;
  if (Object.prototype.toString.call(connectors) !== "[object Object]")
    throw invalid("connectors must be a plain object or a function");
  for (const [id, tie] of Object.entries(connectors)) {
    const provider = findProvider(config, id);
    if (!provider || !isOAuth(provider.type))
      throw invalid(`connectors names ${id}, which is not the id of an OAuth or OIDC provider`);
    checkTie(provider, tie, process.env.NEXT_PHASE === "phase-production-build");
  }
}

/** Whether a login through a provider came through a connector. */
export async function proofOf(
  account: Account,
  { user, profile = {} }: Attempt,
  config: Config,
  { connectors = {} }: Options,
): Promise<ProviderProof> {
  const providerId = account.provider;
  const provider = findProvider(config, providerId);
  const claims = claimsOf(account);
  const issuer = typeof claims?.iss === "string" ? claims.iss : provider?.issuer;
  const given =
    typeof connectors === "function"
      ? await connectors({ providerId, issuer, claims: claims ?? profile, profile })
      : new Map(Object.entries(connectors)).get(providerId);
  const urls = [issuer ?? "", ...(provider ? urlsOf(provider) : [])];
  // Google is one issuer for everyone, and names a Workspace account's domain in `hd`.
  let outsider =
    urls.some((url) => GOOGLE.test(url)) &&
    !(profile.hd && user.email?.toLowerCase().endsWith(`@${profile.hd}`));
  let proof: Proof = { method: "CONSUMER_OAUTH" };
  if (given !== undefined && given !== null) {
    if (!provider) throw new Error(`withDomaingate must be given the provider ${providerId} too`);
    const tie = checkTie(provider, given);
    if (account.type === "oidc" && !claims?.iss) throw new Error("the ID token names no issuer");
    outsider ||= urls.some((url) => ANY_MICROSOFT_ACCOUNT.test(url)) && issuer !== tie.issuer;
    if (!outsider) proof = { method: "FEDERATION", connector: tie.connector, issuer: tie.issuer ?? issuer };
  }
  return { proof, providerId, issuer, outsider };
}

/** A build often runs without the variables that name a tenant, and signs nobody in. */
function checkTie(provider: Provider, given: string | Tie, building: boolean = false): Tie {
  const { connector, issuer, ...rest } =
    typeof given === "string" ? ({ connector: given } as Tie) : { ...given };
  if (typeof connector !== "string" || connector === "")
    throw invalid(`connectors must give a connector's name for ${provider.id}`);
  refuseUnknown(`the tie of ${provider.id}`, rest);
  if (issuer !== undefined && (typeof issuer !== "string" || issuer === ""))
    throw invalid(`the tie of ${provider.id} must have text as its issuer, or none`);
  if (!building && (issuer ? [issuer] : urlsOf(provider)).some((url) => ANY_MICROSOFT_ACCOUNT.test(url)))
    throw invalid(
      `connectors ties ${provider.id}, which accepts accounts of any Microsoft tenant; give the provider or its tie one tenant's issuer`,
    );
  return { connector, issuer };
}

/** The ID token came straight from the provider. A plain OAuth provider may put anything in that field. */
function claimsOf({ id_token }: Account): Claims | undefined {
  try {
    return JSON.parse(Buffer.from(id_token?.split(".")[1] ?? "", "base64url").toString());
  } catch {
    return undefined;
  }
}
