import type { AuthConfig } from "@auth/core";
import type { Session, User } from "@auth/core/types";
import { AUTHJS } from "./library.js";
import { gateConfig } from "./shared/gate-config.js";
import type { Options } from "./shared/options.js";
import type { Config as KnownConfig } from "./shared/types.js";

export type DomaingateOptions = Options<User>;

// biome-ignore lint/suspicious/noTsIgnore: whether the next line fails depends on the application.
/** @ts-ignore Without Next.js this is `any`. The comment has this form so that it stays in the declarations. */
type NextRequest = import("next/server.js").NextRequest;

/** next-auth 5 adds `authorized`. One that is written inline gets its parameter's type from here. */
type AnyConfig = Omit<AuthConfig, "callbacks"> & {
  callbacks?: AuthConfig["callbacks"] & {
    authorized?(params: { request: NextRequest; auth: Session | null }): unknown;
  };
};

/** Gives the configuration with the gate at every login, and at every extension of a session. */
export function withDomaingate<Config extends AnyConfig>(config: Config, options: DomaingateOptions): Config {
  return gateConfig(config as KnownConfig, options, AUTHJS) as Config;
}
