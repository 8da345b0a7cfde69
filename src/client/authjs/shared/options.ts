import { invalid, refuseUnknown } from "../../messages.js";
import type { Gate } from "../../types.js";
import { providersOf } from "./providers.js";
import type { Awaitable, Claims, Config, User } from "./types.js";

export interface Tie {
  connector: string;
  /** The issuer to compare with the connector's. Default: the ID token's, or else the provider's `issuer`. */
  issuer?: string;
}

/** A login that an OAuth or OIDC provider has just completed. */
export interface ProviderLogin {
  providerId: string;
  /** The ID token's, or else the provider's `issuer`. */
  issuer?: string;
  /** The ID token's claims, or the profile if there is no ID token. */
  claims: Claims;
  /** The profile as the provider sent it. */
  profile: Claims;
}

export interface Options<AppUser = User> {
  gate: Gate;
  /**
   * The connector that an OAuth or OIDC provider stands for: by the provider's id, or from a function that is asked at
   * each login. If the function throws, the login is refused. Default: no provider is a connector.
   */
  connectors?:
    | Record<string, string | Tie>
    | ((login: ProviderLogin) => Awaitable<string | Tie | null | undefined>);
  /** The id of the provider to offer someone who must use a connector. Default: the first in a fixed `connectors`. */
  providerFor?: (connector: string) => Awaitable<string | null | undefined>;
  /** The path of a page that gets each refusal with its details in the query. Default: the sign-in page. */
  refusalPage?: string;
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
  const {
    gate,
    connectors: _,
    providerFor,
    refusalPage,
    verifiedEmails,
    applicationId,
    ...rest
  } = { ...options };
  refuseUnknown("options", rest);
  if (typeof gate?.evaluate !== "function") throw invalid("gate is required; make one with createGate");
  for (const [name, value] of Object.entries({ providerFor, verifiedEmails }))
    if (value !== undefined && typeof value !== "function") throw invalid(`${name} must be a function`);
  if (
    refusalPage !== undefined &&
    !(typeof refusalPage === "string" && /^\/(?![/\\])[^#]*$/.test(refusalPage))
  )
    throw invalid("refusalPage must be a path, such as /login");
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
