import { messageOf } from "../../../base/refusal.js";
import { sameIssuer } from "../../../policy/issuer.js";
import { invalid } from "../../messages.js";
import type { Denial } from "../../types.js";
import type { Options } from "./options.js";
import type { ProviderProof } from "./ties.js";
import type { Refusal } from "./types.js";

type Ties = Pick<Options, "connectors" | "providerFor">;

export interface SsoRoute {
  connector: string;
  connectorDisplayName?: string;
  /** Absent if no provider is tied to the connector. */
  providerId?: string;
}

/** Where a typed address must sign in, if a policy requires single sign-on. Give it the options of `withDomaingate`. */
export async function discoverSso(
  email: string,
  options: Ties & Pick<Options, "gate">,
): Promise<SsoRoute | undefined> {
  const restriction = await options.gate.discover(email);
  if (restriction?.policy !== "SSO_ONLY") return undefined;
  const { connector, connectorDisplayName } = restriction;
  return { connector, connectorDisplayName, providerId: await providerOf(connector, options) };
}

/** Adds the provider to send the person to, unless they have just come from it and would only be refused again. */
export async function withWayBack(
  denial: Denial,
  through: ProviderProof | undefined,
  options: Ties,
): Promise<Refusal> {
  const { requiredConnector: connector, requiredIssuer } = denial;
  if (!connector) return denial;
  if (through?.proof.connector === connector) {
    const issuers = [through.proof.issuer, requiredIssuer].map((each) => JSON.stringify(each));
    const note = `The provider ${through.providerId} has the issuer ${issuers[0]}, and the connector ${connector} has ${issuers[1]}.`;
    return { ...denial, ssoProblem: "wrong_issuer", note };
  }
  let note =
    typeof options.connectors === "function" && !options.providerFor
      ? `Without providerFor, no provider can be offered for the connector ${connector}.`
      : `No provider is tied to the connector ${connector}.`;
  const providerId = await providerOf(connector, options).catch((error) => {
    note = `providerFor failed for the connector ${connector}: ${messageOf(error)}.`;
    return undefined;
  });
  if (!through) return providerId ? { ...denial, providerId } : { ...denial, note };

  const untied = through.outsider
    ? `The account at ${through.providerId} is not one of the organization's.`
    : `This login through ${through.providerId} has no tie to the connector ${connector}.`;
  const fromItsIssuer = through.issuer && requiredIssuer && sameIssuer(through.issuer, requiredIssuer);
  const cameRightWay = providerId ? providerId === through.providerId : fromItsIssuer;
  if (cameRightWay && !through.outsider && !through.proof.connector)
    return { ...denial, ssoProblem: "no_tie", note: untied };
  return { ...denial, providerId, note: providerId ? untied : `${untied} ${note}` };
}

async function providerOf(
  connector: string,
  { connectors = {}, providerFor }: Ties,
): Promise<string | undefined> {
  if (!providerFor) {
    const ties = typeof connectors === "function" ? [] : Object.entries(connectors);
    return ties.find(([, tie]) => (typeof tie === "string" ? tie : tie.connector) === connector)?.[0];
  }
  const id = (await providerFor(connector)) ?? undefined;
  if (id !== undefined && typeof id !== "string")
    throw invalid("providerFor must give a provider's id, or nothing");
  return id;
}
