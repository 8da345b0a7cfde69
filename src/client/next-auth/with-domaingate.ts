import type { AuthOptions, User } from "next-auth";
import { gateConfig } from "../authjs/shared/gate-config.js";
import type { Options } from "../authjs/shared/options.js";
import type { Config } from "../authjs/shared/types.js";
import { NEXT_AUTH_4 } from "./library.js";

export type DomaingateOptions = Options<User>;

/** Gives the options of next-auth 4 with the gate at every login, and at every extension of a session. */
export function withDomaingate(config: AuthOptions, options: DomaingateOptions): AuthOptions {
  return gateConfig(config as Config, options as Options, NEXT_AUTH_4) as AuthOptions;
}
