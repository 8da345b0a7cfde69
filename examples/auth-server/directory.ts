/** What a real auth server keeps in its database. */
export interface Directory {
  accounts: Account[];
  applications: Application[];
  connectors?: Connector[];
}

export interface Account {
  /** The `sub` of its tokens. */
  id: string;
  verifiedEmails: string[];
  /** A typed secret stands in for WebAuthn. Like a passkey, it finds the account with no address typed. */
  passkey?: string;
  /** The account's `sub` at each connector, by the connector's name. */
  subjects?: Record<string, string>;
  groups?: string[];
  suspended?: boolean;
}

export interface Application {
  clientId: string;
  clientSecret: string;
  redirectUris: string[];
  /** The identity rule: only this group may use the application. */
  group?: string;
  /** The return rules: the group that alone may be sent back to a redirect URI. */
  returnGroups?: Record<string, string>;
}

export interface Connector {
  /** The name that SSO_ONLY policies use. */
  name: string;
  issuer: string;
  clientId: string;
  clientSecret: string;
}
