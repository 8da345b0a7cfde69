import { APIError } from "better-auth/api";

/** One key for each job. None of them can set a policy by itself. */
type Keys = Record<"provisioning" | "organizations" | "connectors" | "portalLinks", string>;

export interface Organization {
  id: string;
  name: string;
  /** Their address must be verified. */
  owner: { id: string; name: string; email: string };
}

export interface Connector {
  name: string;
  organization: string;
  displayName: string;
  issuerUrl: string;
  protocol: "CONNECTOR_PROTOCOL_OIDC" | "CONNECTOR_PROTOCOL_SAML";
  /** In answers only: a policy names it. */
  inUse?: boolean;
}

/** domaingate's management API, as JSON over HTTP. Accounts and organizations have the same ids there as here. */
export class ControlPlane {
  constructor(
    private readonly url: string,
    private readonly keys: Keys,
  ) {}

  /** Makes sure that the organization and its owner exist in domaingate. It can be repeated. */
  async enrol({ id, name, owner }: Organization): Promise<void> {
    const account = { id: owner.id, displayName: owner.name, verifiedEmails: [owner.email] };
    await this.#call("provisioning", "UpsertAccounts", { accounts: [account] });
    const request = { name: id, displayName: name, ownerAccountId: owner.id };
    if (!(await this.#call("organizations", "GetOrganization", { name: id }, "not_found")))
      await this.#call("organizations", "CreateOrganization", request);
  }

  /** `login` is how the person signed in here. Take it from their session, never from the browser. */
  async portalLink(accountId: string, login: { connector?: string; issuer?: string }): Promise<string> {
    return Object(await this.#call("portalLinks", "CreatePortalLink", { accountId, ...login })).url;
  }

  /** An organization has at most 1,000, and none before it is enrolled. */
  async connectorsOf(organization: string): Promise<Connector[]> {
    const answer = await this.#call(
      "connectors",
      "ListConnectors",
      { organization, pageSize: 1000 },
      "not_found",
    );
    return Object(answer).connectors ?? [];
  }

  async createConnector(connector: Connector): Promise<void> {
    await this.#call("connectors", "CreateConnector", connector);
  }

  /** domaingate refuses this once a policy names the connector. Then only the owner can, in the portal. */
  async updateConnector({ organization: _, ...changes }: Connector): Promise<void> {
    await this.#call("connectors", "UpdateConnector", changes);
  }

  async #call(
    key: keyof Keys,
    method: string,
    request: object,
    expected?: string,
  ): Promise<object | undefined> {
    const response = await fetch(`${this.url}/domaingate.v1.ManagementService/${method}`, {
      method: "POST",
      headers: { authorization: `Bearer ${this.keys[key]}`, "content-type": "application/json" },
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(30_000),
    });
    const answer = Object(await response.json());
    if (response.ok) return answer;
    if (expected && answer.code === expected) return undefined;
    if (response.status === 401 || response.status >= 500)
      throw new Error(`${method} failed: ${answer.message}`);
    throw new APIError("BAD_REQUEST", { message: `That was refused: ${answer.message}.` });
  }
}
