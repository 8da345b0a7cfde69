import { invalid, refuseUnknown } from "../../messages.js";
import type { Gate } from "../../types.js";
import { providersOf } from "./providers.js";
import type { Config, User } from "./types.js";

export interface Options<AppUser = User> {
  gate: Gate;
  /** By the id of an OAuth or OIDC provider: the connector that it stands for. Default: none is a connector. */
  connectors?: Record<string, string>;
  /**
   * The account's verified addresses besides `user.email`. Default: none. At a sign-up, `user` is not stored yet.
   * When a JWT session is extended and no adapter has the user, it holds only `id`, `name` and `email`.
   */
  verifiedEmails?: (user: AppUser) => readonly string[] | Promise<readonly string[]>;
  /** For the decision log only. */
  applicationId?: string;
}

const PROVIDER_TYPES = ["oauth", "oidc", "email", "credentials", "webauthn"];

export function checkOptions(options: Options): void {
  const { gate, connectors: _, verifiedEmails, applicationId, ...rest } = { ...options };
  refuseUnknown("options", rest);
  if (typeof gate?.evaluate !== "function") throw invalid("gate is required; make one with createGate");
  if (verifiedEmails !== undefined && typeof verifiedEmails !== "function")
    throw invalid("verifiedEmails must be a function");
  if (applicationId !== undefined && typeof applicationId !== "string")
    throw invalid("applicationId must be a string");
}

/** A shape that the gate does not know may hold a way to a session that the gate would not see. */
export function checkConfig(config: Config): void {
  if (typeof config === "function")
    throw invalid("the configuration is a function; call withDomaingate inside it, on what it returns");
  if (!Array.isArray(config?.providers))
    throw invalid("the first argument must be an Auth.js configuration, with its providers");
  if ("database" in config || "jwt" in (config.session ?? {}))
    throw invalid("this is a configuration of next-auth 3, which the gate does not support");
  const { strategy = "jwt" } = config.session ?? {};
  if (strategy !== "jwt" && strategy !== "database")
    throw invalid(`the gate does not know the session strategy ${strategy}`);
  for (const [index, { id, type }] of providersOf(config).entries())
    if (!PROVIDER_TYPES.includes(type))
      throw invalid(`the gate does not know the type of providers[${index}] (id ${id}, type ${type})`);
}
