import type { Config } from "./types.js";

type Endpoint = string | { url?: string | URL };

export interface Provider {
  id: string;
  type: string;
  issuer?: string;
  wellKnown?: string;
  authorization?: Endpoint;
  token?: Endpoint;
  allowDangerousEmailAccountLinking?: boolean;
  options?: object;
}

export function isOAuth(type: string | undefined): boolean {
  return type === "oauth" || type === "oidc";
}

/** What the application passed to a provider lies in its `options`, and overrides the provider's own settings. */
export function providersOf({ providers }: Config): Provider[] {
  return providers.map((each) => {
    const provider = (typeof each === "function" ? each({ issuer: issuerInEnv(each({}).id) }) : each) ?? {};
    const given = Object.entries(provider.options ?? {}).filter(([, value]) => value !== undefined);
    const settings = { ...provider, ...Object.fromEntries(given) };
    // Options that only add parameters to an endpoint leave its URL as it was.
    for (const name of ["authorization", "token"]) settings[name] = urlOf(settings[name]) ?? provider[name];
    return settings;
  });
}

export function findProvider(config: Config, id: string): Provider | undefined {
  return providersOf(config).find((provider) => provider.id === id);
}

/** Every setting that says where a provider is. Many providers have no `issuer`. */
export function urlsOf({ issuer, wellKnown, authorization, token }: Provider): string[] {
  return [issuer, wellKnown, authorization, token].flatMap((endpoint) => urlOf(endpoint) ?? []);
}

function urlOf(endpoint: Endpoint | undefined): string | undefined {
  return typeof endpoint === "string" ? endpoint : endpoint?.url?.toString();
}

/** Auth.js passes this to a provider that is given as a function. */
function issuerInEnv(id: unknown): string | undefined {
  return process.env[`AUTH_${String(id).toUpperCase().replaceAll("-", "_")}_ISSUER`];
}
