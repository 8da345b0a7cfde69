import { messageOf } from "../../base/refusal.js";
import type { Denial } from "../types.js";
import { refusalOf } from "./refusal.js";
import type { Setup } from "./setup.js";
import type { Proof, RefusalBody } from "./types.js";

export const NOT_SET_UP =
  "Your organization's single sign-on is not set up correctly for this application, so trying again will not help. Ask your administrator.";

/** Words a denial and finds where to send the person. `through` is the provider that they have just come from. */
export async function refusalFor(
  { ties, context: { logger } }: Setup,
  denial: Denial,
  proof: Proof,
  through: string | undefined,
): Promise<RefusalBody> {
  const { reason, decisionId, requiredConnector, requiredConnectorDisplayName, requiredIssuer } = denial;
  const refusal = refusalOf(reason, {
    decisionId,
    requiredConnector,
    requiredConnectorDisplayName,
    requiredIssuer,
  });
  if (!requiredConnector) return refusal;
  const say = (why: string): string =>
    `domaingate refused a login through ${JSON.stringify(through)} (decision ${decisionId}): ${why}`;
  if (through && proof.connector === requiredConnector) {
    logger.error(
      say(
        `its issuer is ${JSON.stringify(proof.issuer)}, and the connector ${requiredConnector} has ${JSON.stringify(requiredIssuer)}`,
      ),
    );
    return { ...refusal, message: NOT_SET_UP, ssoProblem: "wrong_issuer" };
  }
  const route = await ties.routeTo(requiredConnector).catch((error) => {
    logger.error(`domaingate found no provider for the connector ${requiredConnector}: ${messageOf(error)}`);
  });
  const providerId = route?.providerId;
  const untied = say(`it has no tie to the connector ${requiredConnector}`);
  if (through && (!providerId || providerId === through)) {
    logger.error(`${untied}, and there is no other provider to offer`);
    return { ...refusal, message: NOT_SET_UP, ssoProblem: "no_tie" };
  }
  if (through) logger.warn(`${untied}, so the person is offered ${JSON.stringify(providerId)}`);
  else if (route && !providerId)
    logger.warn(
      `domaingate has no provider to offer (decision ${decisionId}): none is tied to the connector ${requiredConnector}`,
    );
  return providerId ? { ...refusal, providerId, signIn: route.signIn } : refusal;
}
