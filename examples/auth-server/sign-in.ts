import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Gate } from "domaingate/client";
import type Provider from "oidc-provider";
import type { Interaction } from "oidc-provider";
import { admit, type Proof } from "./admit.js";
import type { Account, Directory } from "./directory.js";
import { arrive, CALLBACK_PATH, type Departure, depart } from "./federation.js";
import { grantRequested } from "./provider.js";
import { form, paragraph, readField, redirect, send } from "./web.js";

/** One request of a sign-in. Each way in finds an account and a proof, and hands both to `#finish`. */
export class SignIn {
  constructor(
    private readonly provider: Provider,
    private readonly gate: Gate,
    private readonly directory: Directory,
    private readonly interaction: Interaction,
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {}

  /** A session saves the person from proving themselves again, and is judged by how it began. */
  async start(): Promise<void> {
    const { prompt, session } = this.interaction;
    const account = this.directory.accounts.find(({ id }) => id === session?.accountId);
    if (prompt.name === "login" || !account) return this.#show(200);
    const [method, connector, issuer] = session?.amr ?? [];
    await this.#finish(
      account,
      method === "FEDERATION" && connector && issuer ? { method, connector, issuer } : { method: "PASSKEY" },
      false,
    );
  }

  async withPasskey(): Promise<void> {
    const typed = digest(await readField(this.request, "passkey"));
    const account = this.directory.accounts.find(
      ({ passkey }) => passkey && timingSafeEqual(digest(passkey), typed),
    );
    if (!account) return this.#show(401, "That passkey is not known.");
    await this.#finish(account, { method: "PASSKEY" }, true);
  }

  /** Nobody has proved anything yet, so a blocked domain looks like any other. */
  async withAddress(): Promise<void> {
    const restriction = await this.gate.discover(await readField(this.request, "email"));
    if (restriction?.policy !== "SSO_ONLY") return this.#show(200, "Use your passkey.");
    await this.#federate(restriction.connector, restriction.issuer);
  }

  async backFromConnector(query: string): Promise<void> {
    const departure = this.interaction.result?.departure as Departure | undefined;
    const connector = this.directory.connectors?.find(({ name }) => name === departure?.connector);
    if (!departure || !connector) return this.#show(400, "No single sign-on was under way.");
    const callback = new URL(CALLBACK_PATH + query, this.provider.issuer);
    const { subject, issuer } = await arrive(connector, callback, this.interaction.uid, departure);
    // By subject, not by address: an identity provider can assert any address that it likes.
    const account = this.directory.accounts.find(({ subjects }) => subjects?.[connector.name] === subject);
    if (!account) return this.#show(403, "No account is linked to that identity.");
    await this.#finish(account, { method: "FEDERATION", connector: connector.name, issuer }, true);
  }

  async #finish(account: Account, proof: Proof, freshProof: boolean): Promise<void> {
    const { params } = this.interaction;
    const application = this.directory.applications.find(({ clientId }) => clientId === params.client_id);
    if (!application) throw new Error("the application is no longer registered");
    const admission = await admit(this.gate, {
      account,
      proof,
      application,
      redirectUri: String(params.redirect_uri),
      traceparent: this.request.headers.traceparent?.toString(),
    });
    if (admission.outcome === "refused") return this.#show(admission.status, admission.message);
    if (admission.outcome === "federate") return this.#federate(admission.connector, admission.issuer);

    const amr =
      proof.method === "FEDERATION" ? [proof.method, proof.connector, proof.issuer] : [proof.method];
    const result = {
      ...(freshProof && { login: { accountId: account.id, amr } }),
      admitted: account.id,
      consent: { grantId: await grantRequested(this.provider, account.id, params) },
    };
    await this.provider.interactionFinished(this.request, this.response, result, {
      mergeWithLastSubmission: false,
    });
  }

  async #federate(name: string, issuer: string | undefined): Promise<void> {
    const connector = this.directory.connectors?.find((candidate) => candidate.name === name);
    // Under another issuer, the person would come back only to be sent there again.
    if (!connector || (issuer && issuer !== connector.issuer))
      return this.#show(403, `Your organization requires ${name}, which is not set up here.`);
    const [url, departure] = await depart(connector, this.provider.issuer, this.interaction.uid);
    this.interaction.result = { departure };
    await this.interaction.persist();
    redirect(this.response, url.href);
  }

  #show(status: number, message?: string): void {
    const base = `/interaction/${this.interaction.uid}`;
    const parts = [
      message ? paragraph(message) : "",
      form(base, "passkey", "password", "Passkey", "Sign in"),
      form(base, "email", "email", "Work address", "Use single sign-on"),
    ];
    send(this.response, status, "Sign in", parts.join(""));
  }
}

function digest(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}
