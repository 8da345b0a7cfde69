// What the gate reads of Auth.js 5 and next-auth 4. An application has only one of them, so neither is imported here.
import type { Denial, Login } from "../../types.js";

export type Awaitable<T> = T | PromiseLike<T>;

export interface User {
  id?: string;
  name?: string | null;
  email?: string | null;
}

export interface Account {
  provider: string;
  providerAccountId: string;
  type: string;
  id_token?: string;
}

export type Claims = Record<string, unknown>;

/** What the `signIn` callback is given, and the `jwt` callback at a login. */
export interface Attempt {
  user: User;
  account?: Account | null;
  profile?: Claims;
  email?: { verificationRequest?: boolean };
}

export interface SessionRow {
  sessionToken: string;
  expires: Date;
}

export interface Adapter {
  getUser?(id: string): Awaitable<User | null>;
  getUserByEmail?(email: string): Awaitable<User | null>;
  getUserByAccount?(key: Pick<Account, "provider" | "providerAccountId">): Awaitable<User | null>;
  getSessionAndUser?(token: string): Awaitable<{ session: SessionRow; user: User } | null>;
  createSession?(session: SessionRow): Awaitable<SessionRow>;
  updateSession?(session: SessionRow): Awaitable<SessionRow | null | undefined>;
}

export interface EncodeParams {
  token?: Claims | null;
  maxAge?: number;
  salt?: string;
}

export interface Callbacks {
  redirect?(params: { url: string; baseUrl: string }): Awaitable<string>;
  signIn?(attempt: Attempt): Awaitable<boolean | string>;
  jwt?(params: Attempt & { token: Claims }): Awaitable<Claims | null>;
  session?(params: {
    session: { user?: User & { image?: string }; expires: string };
    token?: Claims;
  }): unknown;
}

export interface Config {
  providers: unknown[];
  adapter?: Adapter;
  callbacks?: Callbacks;
  session?: { strategy?: string; maxAge?: number };
  jwt?: { encode?(params: EncodeParams): Awaitable<string> };
  pages?: { signIn?: string };
  logger?: { error?(...details: unknown[]): void };
}

/** How a person proved who they are. */
export type Proof = Pick<Login, "method" | "connector" | "issuer">;

/** What a session remembers of its login, to be asked about again when it is extended. */
export interface Origin extends Proof {
  /** The user's and the provider's. Those of `verifiedEmails` are read anew each time. */
  addresses: string[];
}

/** A login that was denied, or that nothing decided. */
export type Refusal = ExplainedDenial | { failure: unknown };

interface ExplainedDenial extends Denial {
  providerId?: string;
  ssoProblem?: SsoProblem;
  /** For the log. */
  note?: string;
}

/** Why someone who came through their organization's provider was still refused. */
export type SsoProblem = "no_tie" | "wrong_issuer";

/** What differs between the two libraries. */
export interface Library {
  /** Throws at a configuration that is not this library's. */
  check(config: Config): void;
  encode(params: EncodeParams): Awaitable<string>;
  /** Throws, or gives the URL that `signIn` returns. `page` is the application's own for refusals, if it has one. */
  refuse(refusal: Refusal, config: Config, page: string | undefined): string;
  errorOf(refusal: Refusal): Error;
  /** What the `jwt` callback does to end a session. */
  endSession(): null;
  log(error: Error, config: Config): void;
}
