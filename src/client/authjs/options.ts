import type { AuthConfig } from "@auth/core";
import type { User } from "@auth/core/types";
import { invalid, refuseUnknown } from "../messages.js";
import type { Gate } from "../types.js";

export interface DomaingateOptions {
  gate: Gate;
  /** By the id of an OAuth or OIDC provider: the connector that it stands for. Default: none is a connector. */
  connectors?: Record<string, string>;
  /** The account's verified addresses besides `user.email`. At a sign-up, `user` is not stored yet. Default: none. */
  verifiedEmails?: (user: User) => readonly string[] | Promise<readonly string[]>;
  /** For the decision log only. */
  applicationId?: string;
}

export interface ProviderSettings {
  id: string;
  type: string;
  issuer?: string;
  allowDangerousEmailAccountLinking?: boolean;
}

/** What the application passed to a provider lies in its `options`, and overrides the provider's own settings. */
export function findProvider({ providers }: AuthConfig, id: string): ProviderSettings | undefined {
  return providers
    .map((each): ProviderSettings => {
      const provider = typeof each === "function" ? each({}) : each;
      const given = Object.entries(provider.options ?? {}).filter(([, value]) => value !== undefined);
      return { ...provider, ...Object.fromEntries(given) };
    })
    .find((provider) => provider.id === id);
}

export function checkOptions(config: AuthConfig, options: DomaingateOptions): void {
  if (!Array.isArray(config?.providers))
    throw invalid("the first argument must be an Auth.js configuration, with its providers");
  const { gate, connectors = {}, verifiedEmails, applicationId, ...rest } = { ...options };
  refuseUnknown("options", rest);
  if (typeof gate?.evaluate !== "function") throw invalid("gate is required; make one with createGate");
  if (verifiedEmails !== undefined && typeof verifiedEmails !== "function")
    throw invalid("verifiedEmails must be a function");
  if (applicationId !== undefined && typeof applicationId !== "string")
    throw invalid("applicationId must be a string");
  for (const [id, connector] of Object.entries(connectors)) {
    if (!["oauth", "oidc"].includes(findProvider(config, id)?.type ?? ""))
      throw invalid(`connectors names ${id}, which is not the id of an OAuth or OIDC provider`);
    if (typeof connector !== "string" || connector === "")
      throw invalid(`connectors must give a connector's name for ${id}`);
  }
}
