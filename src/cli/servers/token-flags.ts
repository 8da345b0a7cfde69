import type { JSONWebKeySet } from "jose";
import { createTokenVerifier } from "../../control/outside/token-verifier.js";
import type { TokenVerifier } from "../../control/rules/access/authenticator.js";
import type { ServerContext } from "../../transport/server.js";
import { blaming, usageError } from "../failure.js";
import { optional, rereadable, type Values } from "../flags.js";
import { fileContent, secureUrl, text } from "../parsers.js";
import { claimName } from "./portal-flags.js";

export const TOKEN_FLAGS = {
  jwtIssuer: optional("ISSUER", "accept JWT access tokens from this issuer (iss)", text),
  jwtAudience: optional("AUDIENCE", "the audience (aud) that access tokens must have", text),
  jwtAccountClaim: optional("CLAIM", "the access token's claim for the account id (default: sub)", claimName),
  jwksUrl: optional("URL", "where the issuer's keys are", secureUrl),
  jwksFile: rereadable(
    optional(
      "FILE",
      "the issuer's keys, in place of --jwks-url",
      (path): JSONWebKeySet => JSON.parse(fileContent(path).toString()),
    ),
  ),
};

export async function tokenVerifierOf(
  flags: Values<typeof TOKEN_FLAGS> & { oidcClientId?: string },
  { log, reloader }: ServerContext,
): Promise<TokenVerifier | undefined> {
  const { jwtIssuer: issuer, jwtAudience: audience, jwtAccountClaim: accountClaim, jwksUrl } = flags;
  const jwksFile = flags.jwksFile();
  const jwks = jwksUrl ?? jwksFile;
  if (!issuer && !audience && !jwks && !accountClaim) return undefined;
  if (jwksUrl && jwksFile) throw usageError("--jwks-url", "give this or --jwks-file, not both");
  if (issuer && audience && jwks) {
    const options = { issuer, audience, jwks, accountClaim, portalClientId: flags.oidcClientId, log };
    let verify = await blaming("--jwks-file", () => createTokenVerifier(options));
    if (jwksFile) {
      reloader.watch("--jwks-file", flags.jwksFile, (keys) => {
        if (!keys?.keys?.length) throw new Error("the file holds no key");
        verify = createTokenVerifier({ ...options, jwks: keys });
      });
    }
    return (token) => verify(token);
  }
  const missing = (!issuer && "--jwt-issuer") || (!audience && "--jwt-audience") || "--jwks-url";
  throw usageError(missing, "tokens need --jwt-issuer, --jwt-audience, and --jwks-url or --jwks-file");
}
