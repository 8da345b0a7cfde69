import { getCurrentAdapter } from "better-auth";
import type { Providers } from "./providers.js";
import type { LoginProvider, ProviderTie } from "./tie-types.js";
import type { DomaingateOptions, Proof, SsoRoute } from "./types.js";

export interface Trusted {
  proof: Proof;
  /** The domains that the application gives the provider. A row's are typed by its owner. */
  domains: string[];
}

/** Which providers the application ties to connectors: in a fixed list, or by a function that is asked each time. */
export class Ties {
  readonly fixed: ReadonlyMap<string, ProviderTie>;

  constructor(
    private readonly providers: Providers,
    private readonly options: Pick<DomaingateOptions, "providers" | "providerFor">,
  ) {
    const listed = typeof options.providers === "object" ? options.providers : {};
    this.fixed = new Map(Object.entries(listed).map(([id, tie]) => [id, longForm(tie)]));
  }

  /** What a login through the provider proves. It throws if the application's function does, or gives an unsafe tie. */
  async trust(provider: LoginProvider | undefined): Promise<Trusted | undefined> {
    const tie = provider && (await this.#tieOf(provider));
    if (!provider || !tie || tie.rowId !== (provider.row && String(provider.row.id))) return undefined;
    const listed = tie.domains ?? this.providers.configuredSso(provider.providerId)?.domain?.split(",") ?? [];
    return {
      proof: { method: "FEDERATION", connector: tie.connector, issuer: tie.issuer ?? provider.issuer },
      domains: listed.map((domain) => domain.trim().toLowerCase()),
    };
  }

  /** Where to send someone who must use the connector. It is never a provider that only bears the right id. */
  async routeTo(connector: string): Promise<SsoRoute> {
    const providerId = await this.#candidateFor(connector);
    if (!providerId) return { connector };
    // Nobody can register this id, and its tie may depend on claims that only a login brings.
    if (this.providers.isSocial(providerId)) return { connector, providerId, signIn: "social" };
    const trusted = await this.trust(await this.providers.sso(providerId));
    return trusted?.proof.connector === connector ? { connector, providerId, signIn: "sso" } : { connector };
  }

  /** Why a tie cannot be trusted. A fixed one is checked at start, and a resolved one each time. */
  faultOf(id: string, tie: ProviderTie): string | undefined {
    const { providers } = this;
    const { connector, rowId, issuer, domains = [], ...rest } = tie ?? {};
    const optional = [rowId, issuer].filter((value) => value !== undefined);
    const given = [connector, ...optional, ...(Array.isArray(domains) ? domains : [undefined])];
    const kinds = [providers.configuredSso(id), providers.isSocial(id), rowId].filter(Boolean).length;
    if (given.some((value) => typeof value !== "string" || !value) || Object.keys(rest).length > 0)
      return `providers.${id} must be a connector's name, or { connector, rowId, issuer, domains } with strings.`;
    if (kinds === 0)
      return `The provider ${id} is not in defaultSSO, socialProviders or genericOAuth, so any user could register that id. Configure it there, or give the rowId of its ssoProvider row.`;
    if (kinds > 1) return `The provider id ${id} names more than one provider.`;
    if (rowId && !providers.context.hasPlugin("sso"))
      return `providers.${id} has a rowId, which needs the sso plug-in.`;
    if (providers.admitsEveryone(id))
      return `Anyone can get an account at ${id}. To tie it, set its ${id === "google" ? "hd to one domain" : "tenantId to one tenant"}.`;
    return undefined;
  }

  async #tieOf(provider: LoginProvider): Promise<ProviderTie | undefined> {
    const resolve = this.options.providers;
    if (typeof resolve !== "function") return this.fixed.get(provider.providerId);
    const answer = await resolve(provider, await getCurrentAdapter(this.providers.context.adapter));
    if (answer === undefined || answer === null) return undefined;
    const fault = this.faultOf(provider.providerId, longForm(answer));
    if (fault)
      throw new Error(`the providers function gave a tie that cannot be trusted: ${JSON.stringify(fault)}`);
    return longForm(answer);
  }

  async #candidateFor(connector: string): Promise<string | null | undefined> {
    const { providers, providerFor } = this.options;
    if (typeof providers !== "function")
      return [...this.fixed].find(([, tie]) => tie.connector === connector)?.[0];
    // A social provider is not checked against its tie, so a connector that is merely named "github" must not lead there.
    if (!providerFor) return this.providers.isSocial(connector) ? undefined : connector;
    const id = await providerFor(connector, await getCurrentAdapter(this.providers.context.adapter));
    if (typeof (id ?? "") !== "string") throw new Error("providerFor must give a provider's id, or nothing");
    return id;
  }
}

function longForm(tie: string | ProviderTie): ProviderTie {
  return typeof tie === "string" ? { connector: tie } : tie;
}
