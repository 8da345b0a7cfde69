import { protocolOf } from "../rules/directory/check-issuer.js";
import type { Warning } from "../rules/domains/warnings.js";
import type { Connector } from "../store/tables/connectors.js";
import { FetchFault, fetchDiscovery } from "./fetch-discovery.js";

export const CHECK_MODES = ["off", "public", "private"] as const;
export type CheckMode = (typeof CHECK_MODES)[number];

const MAX_AT_ONCE = 16;
const ENDPOINTS = ["authorization_endpoint", "token_endpoint", "jwks_uri"];

/** Says what is wrong with a connector's issuer, from its discovery document. It refuses nothing. */
export class IssuerChecker {
  /** The organizations that have a check under way. One each, so that a slow issuer costs the others nothing. */
  readonly #busy = new Set<string>();

  constructor(private readonly mode: CheckMode) {}

  /** A SAML entity id is only a name, however much it looks like a URL. */
  checks(connector: Connector): boolean {
    return this.mode !== "off" && protocolOf(connector) !== "SAML";
  }

  async check(connector: Connector): Promise<{ checked: boolean; problems: string[] }> {
    const { organization, issuerUrl } = connector;
    if (!this.checks(connector)) return { checked: false, problems: [] };
    if (issuerUrl === "")
      return {
        checked: true,
        problems: ["This connector has no issuer, so a login is matched by the connector's name alone."],
      };
    if (this.#busy.has(organization) || this.#busy.size >= MAX_AT_ONCE)
      return {
        checked: true,
        problems: ["The issuer was not checked, because other checks are under way. Try again in a moment."],
      };
    this.#busy.add(organization);
    try {
      const url = new URL(`${issuerUrl.replace(/\/$/, "")}/.well-known/openid-configuration`);
      return {
        checked: true,
        problems: problemsIn(await fetchDiscovery(url, this.mode === "private"), url, issuerUrl),
      };
    } catch (error) {
      if (!(error instanceof FetchFault)) throw error;
      return { checked: true, problems: [error.message] };
    } finally {
      this.#busy.delete(organization);
    }
  }

  async warnings(connector: Connector): Promise<Warning[]> {
    return (await this.check(connector)).problems.map((message) => ({
      code: "ISSUER_CHECK",
      message,
      domain: "",
    }));
  }
}

function problemsIn(body: string, url: URL, issuerUrl: string): string[] {
  let document: Record<string, unknown> | null = null;
  try {
    document = JSON.parse(body);
  } catch {
    // Reported below, like JSON that is no such document.
  }
  const issuer = document?.issuer;
  if (typeof issuer !== "string")
    return [
      `${url} is not an OpenID Connect discovery document. If the provider uses SAML, set the connector's protocol to SAML.`,
    ];
  const isHttps = (value: unknown): boolean =>
    typeof value === "string" && /^https:\/\/[!-~]{1,500}$/.test(value);
  return [
    ...(issuer === issuerUrl
      ? []
      : [
          `The provider calls itself ${isHttps(issuer) ? issuer : "something else"}, not ${issuerUrl}. Issuers are compared exactly, so its logins would be refused.`,
        ]),
    ...ENDPOINTS.filter((name) => !isHttps(document?.[name])).map(
      (name) => `The discovery document has no https URL for ${name}.`,
    ),
  ];
}
