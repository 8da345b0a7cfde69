import { type AuthContext, getCurrentAdapter } from "better-auth";
import { parseObject } from "./proof.js";
import type { LoginProvider, ProviderRow } from "./tie-types.js";

interface SsoProvider {
  providerId: string;
  domain?: string;
  oidcConfig?: { issuer?: string };
  samlConfig?: { idpMetadata?: { entityID?: string } };
}

/** The accounts that Better Auth makes itself. It lets no provider be registered under these ids. */
const LOCAL_ACCOUNTS = ["credential", "email-otp", "magic-link", "phone-number", "anonymous", "siwe"];

/** Whether an account comes from a social login or single sign-on, trusted or not. The provider may be gone by now. */
export function isExternal(providerId: string): boolean {
  return !LOCAL_ACCOUNTS.includes(providerId);
}

/** What Better Auth knows of its providers, in its configuration and in its database. */
export class Providers {
  constructor(readonly context: AuthContext) {}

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

  /** Google without `hd` and Microsoft without one tenant let anyone have an account. */
  admitsEveryone(id: string): boolean {
    const { options, socialProviders } = this.context;
    if (!["google", "microsoft"].includes(id) || !(id in (options.socialProviders ?? {}))) return false;
    const { hd = "*", tenantId = "common" } = Object(socialProviders.find((each) => each.id === id)?.options);
    return id === "google" ? hd === "*" : ["common", "organizations", "consumers"].includes(tenantId);
  }

  social(providerId: string, claims?: Record<string, unknown>): LoginProvider | undefined {
    if (!this.isSocial(providerId)) return undefined;
    const issuer = this.context.socialProviders.find(({ id }) => id === providerId)?.issuer;
    return { providerId, signIn: "social", issuer, claims };
  }

  async sso(providerId: string): Promise<LoginProvider | undefined> {
    const configured = this.configuredSso(providerId);
    if (configured)
      return { providerId, signIn: "sso", issuer: configured.oidcConfig?.issuer ?? entityOf(configured) };
    const row = await this.row(providerId);
    if (!row) return undefined;
    // For SAML, the row's `issuer` is the application's own entity id.
    const issuer = row.oidcConfig ? row.issuer : entityOf({ samlConfig: parseObject(row.samlConfig) });
    return { providerId, signIn: "sso", issuer, row };
  }

  async row(providerId: string): Promise<ProviderRow | undefined> {
    if (!this.context.hasPlugin("sso")) return undefined;
    const adapter = await getCurrentAdapter(this.context.adapter);
    const where = [{ field: "providerId", value: providerId }];
    return (await adapter.findOne<ProviderRow>({ model: "ssoProvider", where })) ?? undefined;
  }

  #optionsOf(id: string): { defaultSSO?: SsoProvider[]; config?: { providerId: string }[] } | undefined {
    return this.context.options.plugins?.find((plugin) => plugin.id === id)?.options;
  }
}

function entityOf({ samlConfig }: Pick<SsoProvider, "samlConfig">): string | undefined {
  return samlConfig?.idpMetadata?.entityID;
}
