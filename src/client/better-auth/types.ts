import type { AuthContext, DBTransactionAdapter, Session, User } from "better-auth";
import type { Gate, LoginMethod } from "../types.js";
import type { ProviderFinder, ProviderTie, TieResolver } from "./tie-types.js";

export interface DomaingateOptions {
  gate: Gate;
  /**
   * Ties Better Auth's providers to connectors: by provider id, or by a function that is asked at each login through a
   * provider. No other provider satisfies `SSO_ONLY`. Default: none.
   */
  providers?: Record<string, string | ProviderTie> | TieResolver;
  /** The way back, where `providers` is a function. Default: the SSO provider whose id is the connector's name. */
  providerFor?: ProviderFinder;
  /**
   * The account's other verified addresses, where the application keeps some. Default: none.
   * Read Better Auth's database only through `adapter`: a sign-up holds a transaction, and another read would wait for it.
   */
  moreAddresses?: (
    user: User,
    adapter: DBTransactionAdapter,
  ) => readonly string[] | Promise<readonly string[]>;
  /** The login method of routes that other plug-ins add, by route pattern. Default: `OTHER`. */
  methods?: Record<string, Exclude<LoginMethod, "FEDERATION">>;
  /** Routes of other plug-ins that give a session some further credential. Default: none. */
  mintingRoutes?: readonly string[];
  /** The `configId` of each kind of API key that organizations hold. Required where ids are serial numbers. */
  organizationKeys?: readonly string[];
  /** Also ask when the OAuth provider plug-in refreshes a token. Default: false. */
  askOnRefresh?: boolean;
  /** For the decision log only. */
  applicationId?: string;
}

/** The body of a refusal. A redirect has the same facts as query parameters. */
export interface RefusalBody {
  code: string;
  message: string;
  decisionId?: string;
  requiredConnector?: string;
  /** What the organization calls that connector. It is a customer's text, and is in `message` too. */
  requiredConnectorDisplayName?: string;
  requiredIssuer?: string;
  /** The provider that is tied to the required connector. */
  providerId?: string;
  /** With `providerId`: whether to start with `signIn.sso` or `signIn.social`. */
  signIn?: "sso" | "social";
  /** The person did try single sign-on, and another try would end the same way. Better Auth's log has the details. */
  ssoProblem?: "no_tie" | "wrong_issuer";
}

export interface SsoRoute {
  connector: string;
  /** What the organization calls the connector. It is a customer's text. */
  connectorDisplayName?: string;
  /** Absent if no provider is tied to the connector. */
  providerId?: string;
  /** Whether to start with `signIn.sso` or `signIn.social`. */
  signIn?: "sso" | "social";
}

/** Whose sessions `endRefusedSessions` asks about. */
export interface Recheck {
  /** The users with an address at this domain or under it. Default: every user. */
  domain?: string;
  /** The revision of the change, as in a webhook's `data`. A sidecar that lacks it gives no answer. Default: none. */
  minRevision?: number | string;
}

/** How a person proved who they are. */
export interface Proof {
  method: LoginMethod;
  connector?: string;
  issuer?: string;
}

/** A stored user, or one that is about to be. */
export type Holder = Pick<User, "email"> & Partial<User>;

export type Store = AuthContext["internalAdapter"];

export interface SignedIn {
  session: Session;
  user: User;
}

/** What every hook is told of a call to an endpoint. `path` is the route's pattern. */
export interface Call {
  context: AuthContext;
  path?: string;
  body?: Record<string, unknown>;
  query?: Record<string, unknown>;
  headers?: Headers;
  request?: Request;
}
