import { isSecureUrl } from "../../base/loopback.js";

/** The platform's own page for setting up single sign-on. `connector` is empty for one that does not exist yet. */
export type SetupUrl = (organization: string, connector: string) => string;

const PLACEHOLDER = /\{(organization|connector)\}/g;

export function parseSetupUrl(template: string): SetupUrl {
  const fill: SetupUrl = (organization, connector) =>
    template.replace(PLACEHOLDER, (_, name) =>
      encodeURIComponent(name === "organization" ? organization : connector),
    );
  const [one, other] = [fill("a", "a"), fill("b", "b")];
  if (!URL.canParse(one) || !isSecureUrl(new URL(one)))
    throw new Error("expected an https URL, or http on loopback");
  if (/[{}]/.test(one)) throw new Error("the only placeholders are {organization} and {connector}");
  if (new URL(one).origin !== new URL(other).origin)
    throw new Error("a placeholder may stand only in the path, the query or the fragment");
  return fill;
}
