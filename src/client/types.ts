export interface GateOptions {
  /** The sidecar's --grpc-listen address: `HOST:PORT` or `unix:PATH`. Default: `127.0.0.1:7420`. */
  address?: string;
  /** The deadline of each call. Keep it above the 1,000 that a sidecar waits for `minRevision`. Default: 2,000. */
  timeoutMs?: number;
  /** PEM text. `ca` defaults to Node's authorities; `cert` and `key` are for mutual TLS. Default: no TLS. */
  tls?: { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array };
}

export interface CallOptions {
  /** A W3C trace context, for the decision log. */
  traceparent?: string;
}

export interface Gate {
  /** Resolves with an allow or a denial. It rejects with a GateError if nothing was decided: refuse that login too. */
  evaluate(login: Login, options?: CallOptions): Promise<Decision>;
  /** The enforced policy that restricts a typed address, if any. It routes a login page and never replaces `evaluate`. */
  discover(email: string): Promise<Restriction | undefined>;
  close(): void;
}

export type LoginMethod =
  "FEDERATION" | "PASSKEY" | "EMAIL_OTP" | "CONSUMER_OAUTH" | "STEAM" | "NATIVE_KEY" | "PASSWORD" | "OTHER";

export interface Login {
  /** Every verified address of the account, not only the one typed. At most 256; `[]` if it has none. */
  verifiedEmails: readonly string[];
  /** How the person proved who they are in this login. */
  method: LoginMethod;
  /** The connector that the login came through. Required with `FEDERATION`, ignored otherwise. */
  connector?: string;
  /** With `FEDERATION`: the issuer that vouched for the login. One that is not the connector's satisfies no policy. */
  issuer?: string;
  /** For the decision log only. */
  accountId?: string;
  /** For the decision log only. */
  applicationId?: string;
  /** Decide at this revision or a later one, or fail. */
  minRevision?: number;
}

/** A later server may add reasons. */
export type DenyReason =
  "EmailDomainBlocked" | "EmailDomainRequiresSso" | "SsoAuthorityConflict" | (string & {});

export type Decision = Allow | Denial;

export interface Allow extends DecisionFacts {
  allowed: true;
}

export interface Denial extends DecisionFacts {
  allowed: false;
  reason: DenyReason;
  /** With `EmailDomainRequiresSso`: where to send the person. */
  requiredConnector?: string;
  /** That connector's name for people, if it has one. Its owner typed it, so show it only as text. */
  requiredConnectorDisplayName?: string;
  /** That connector's issuer, if it has one. */
  requiredIssuer?: string;
}

export interface DecisionFacts {
  /** Finds this decision in the decision log. */
  decisionId: string;
  revision: number;
  /** The sidecar has not been confirmed current lately, and answered from what it last knew. */
  stale: boolean;
  /** The reason that report-only policies would have given, where it differs. */
  reportOnlyReason?: DenyReason;
}

export type Restriction =
  | { domain: string; policy: "BLOCK_ALL" }
  | { domain: string; policy: "SSO_ONLY"; connector: string; connectorDisplayName?: string; issuer?: string };
