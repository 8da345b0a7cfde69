import { type AuthContext, getCurrentAdapter } from "better-auth";
import { parseObject } from "./proof.js";
import type { DomaingateOptions, Proof, ProviderTie } from "./types.js";

interface SsoProvider {
  providerId: string;
  domain?: string;
  oidcConfig?: { issuer?: string };
  samlConfig?: { idpMetadata?: { entityID?: string } };
}

interface SsoRow {
  id: string;
  issuer: string;
  oidcConfig?: unknown;
  samlConfig?: unknown;
}

export interface TrustedSso {
  proof: Proof;
  /** The domains that the application's configuration gives the provider. A row's are typed by its owner. */
  domains: string[];
}

/** The accounts that Better Auth makes itself. It lets no provider be registered under these ids. */
const LOCAL_ACCOUNTS = ["credential", "email-otp", "magic-link", "phone-number", "anonymous", "siwe"];

/** Whether an account comes from a social login or single sign-on, trusted or not. The provider may be gone by now. */
export function isExternal(providerId: string): boolean {
  return !LOCAL_ACCOUNTS.includes(providerId);
}

/** Which providers the application's own configuration ties to connectors. */
export class Providers {
  readonly ties: ReadonlyMap<string, ProviderTie>;

  constructor(
    private readonly context: AuthContext,
    ties: DomaingateOptions["providers"] = {},
  ) {
    this.ties = new Map(
      Object.entries(ties).map(([id, tie]) => [id, typeof tie === "string" ? { connector: tie } : tie]),
    );
  }

  serving(connector: string | undefined): string | undefined {
    return [...this.ties].find(([, tie]) => tie.connector === connector)?.[0];
  }

  /** Better Auth lets nobody register these ids, and prefers them to any row. */
  configuredSso(id: string): SsoProvider | undefined {
    const configured: SsoProvider[] = this.#optionsOf("sso")?.defaultSSO ?? [];
    return configured.find(({ providerId }) => providerId === id);
  }

  isSocial(id: string): boolean {
    const generic: { providerId: string }[] = this.#optionsOf("generic-oauth")?.config ?? [];
    const builtIn = this.context.options.socialProviders ?? {};
    return Object.hasOwn(builtIn, id) || generic.some(({ providerId }) => providerId === id);
  }

  trustedSocial(id: string): Proof | undefined {
    const tie = this.ties.get(id);
    if (!tie || !this.isSocial(id)) return undefined;
    return federation(tie, this.context.socialProviders.find((provider) => provider.id === id)?.issuer);
  }

  async trustedSso(id: string): Promise<TrustedSso | undefined> {
    const tie = this.ties.get(id);
    if (!tie) return undefined;
    const configured = this.configuredSso(id);
    if (configured) {
      const domains = (configured.domain ?? "").split(",").map((domain) => domain.trim().toLowerCase());
      return { proof: federation(tie, configured.oidcConfig?.issuer ?? entityOf(configured)), domains };
    }
    const row = await this.#row(id);
    if (!row || String(row.id) !== tie.rowId) return undefined;
    // For SAML, the row's `issuer` is the application's own entity id.
    const issuer = row.oidcConfig ? row.issuer : entityOf({ samlConfig: parseObject(row.samlConfig) });
    return { proof: federation(tie, issuer), domains: [] };
  }

  async #row(id: string): Promise<SsoRow | null> {
    if (!this.context.hasPlugin("sso")) return null;
    const adapter = await getCurrentAdapter(this.context.adapter);
    return adapter.findOne({ model: "ssoProvider", where: [{ field: "providerId", value: id }] });
  }

  #optionsOf(id: string): { defaultSSO?: SsoProvider[]; config?: { providerId: string }[] } | undefined {
    return this.context.options.plugins?.find((plugin) => plugin.id === id)?.options;
  }
}

function federation({ connector, issuer }: ProviderTie, configured: string | undefined): Proof {
  return { method: "FEDERATION", connector, issuer: issuer ?? configured };
}

function entityOf({ samlConfig }: Pick<SsoProvider, "samlConfig">): string | undefined {
  return samlConfig?.idpMetadata?.entityID;
}
