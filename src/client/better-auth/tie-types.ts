import type { DBTransactionAdapter } from "better-auth";

type Answer<T> = T | null | undefined | Promise<T | null | undefined>;

export interface ProviderTie {
  connector: string;
  /** The `id` of the provider's `ssoProvider` row. Required for a provider that is kept in the database. */
  rowId?: string;
  /** Default: the issuer in the provider's configuration, if that names one. */
  issuer?: string;
  /**
   * Domains that the provider's organization has proved it owns. An SSO provider can sign in to any account there, even
   * before `SSO_ONLY` is enforced, as a trial needs. Never take them from the row. Default: its `domain` in `defaultSSO`.
   * `*.corp.example` stands for every subdomain of `corp.example`.
   */
  domains?: readonly string[];
}

/** Gives a provider's connector, or nothing if it has none. A throw refuses the login. */
export type TieResolver = (
  provider: LoginProvider,
  adapter: DBTransactionAdapter,
) => Answer<string | ProviderTie>;

/** Gives the id of the provider that is tied to a connector. */
export type ProviderFinder = (connector: string, adapter: DBTransactionAdapter) => Answer<string>;

/** The provider that a login came through, or that a person is about to be sent to. */
export interface LoginProvider {
  /** With a `row`, whoever registered the provider chose this, so it proves nothing. */
  providerId: string;
  /** `sso` for a provider of the sso plug-in, and `social` for one in `socialProviders` or `genericOAuth`. */
  signIn: "sso" | "social";
  /** The OIDC issuer or SAML entity id in the provider's configuration. With a `row`, it proves nothing either. */
  issuer?: string;
  /** Present for a provider that is kept in the database. */
  row?: ProviderRow;
  /** With `social`: the profile that the provider gave for this login, such as a broker's `org_id`. */
  claims?: Record<string, unknown>;
}

/** A row of the `ssoProvider` table, with any fields that the application added. */
export interface ProviderRow extends Record<string, unknown> {
  id: string;
  providerId: string;
  issuer: string;
  /** Who registered it. */
  userId?: string | null;
  /** With the organization plug-in, only that organization's owners and admins can register or edit the provider. */
  organizationId?: string | null;
}
