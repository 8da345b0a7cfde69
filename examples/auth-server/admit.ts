import type { Decision, Gate } from "domaingate/client";
import type { Account, Application } from "./directory.js";

/** How the person proved who they are. */
export type Proof = { method: "PASSKEY" } | { method: "FEDERATION"; connector: string; issuer: string };

export interface Attempt {
  account: Account;
  proof: Proof;
  application: Application;
  redirectUri: string;
  traceparent?: string;
}

export type Admission =
  | { outcome: "admitted" }
  | { outcome: "federate"; connector: string; issuer?: string }
  | { outcome: "refused"; status: number; message: string };

const EXPLANATIONS: Record<string, string> = {
  EmailDomainBlocked: "The organization behind one of your addresses has blocked sign-in.",
  SsoAuthorityConflict: "Your addresses belong to organizations that require different identity providers.",
};

/** Every login path ends here, and only after the person has proved who they are. */
export async function admit(gate: Gate, attempt: Attempt): Promise<Admission> {
  const { account, proof, application, redirectUri, traceparent } = attempt;

  if (account.suspended) return refused("This account is suspended.");

  let decision: Decision;
  try {
    decision = await gate.evaluate(
      {
        verifiedEmails: account.verifiedEmails,
        ...proof,
        accountId: account.id,
        applicationId: application.clientId,
      },
      { traceparent },
    );
  } catch (error) {
    console.error(String(error));
    return refused("Sign-in is unavailable. Try again shortly.", 503);
  }
  if (!decision.allowed) {
    const { requiredConnector: connector, requiredIssuer: issuer } = decision;
    if (connector) return { outcome: "federate", connector, issuer };
    const explanation = EXPLANATIONS[decision.reason] ?? "Your organization's policy refuses this sign-in.";
    return refused(`${explanation} The platform's staff can help. Reference: ${decision.decisionId}`);
  }

  if (!isIn(account, application.group)) return refused("Your account may not use this application.");
  if (!isIn(account, application.returnGroups?.[redirectUri]))
    return refused("Your account may not return to this part of the application.");
  return { outcome: "admitted" };
}

function isIn({ groups = [] }: Account, group: string | undefined): boolean {
  return group === undefined || groups.includes(group);
}

function refused(message: string, status: number = 403): Admission {
  return { outcome: "refused", status, message };
}
