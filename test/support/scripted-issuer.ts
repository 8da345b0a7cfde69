import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

/** An OpenID Connect issuer on loopback that offers only client_secret_post, and signs whatever a test tells it to. */
export async function startScriptedIssuer(sandbox, clientId, clientSecret) {
  const { privateKey, publicKey } = await generateKeyPair("RS256");
  const grants = [];
  const token = async (request) => {
    const form = new URLSearchParams(await text(request));
    if (request.headers.authorization || form.get("client_secret") !== clientSecret)
      return { error: "invalid_client" };
    const iat = Math.floor(Date.now() / 1000);
    const claims = { iss: url, aud: clientId, iat, exp: iat + 600, ...grants[form.get("code")].claims };
    const signed = await new SignJWT(claims).setProtectedHeader({ alg: "RS256" }).sign(privateKey);
    return { token_type: "Bearer", access_token: form.get("code"), id_token: signed };
  };
  const routes = {
    "/.well-known/openid-configuration": () => ({
      issuer: url,
      authorization_endpoint: `${url}/authorize`,
      token_endpoint: `${url}/token`,
      userinfo_endpoint: `${url}/userinfo`,
      jwks_uri: `${url}/jwks`,
      token_endpoint_auth_methods_supported: ["client_secret_post"],
    }),
    "/jwks": async () => ({ keys: [await exportJWK(publicKey)] }),
    "/token": token,
    "/userinfo": (request) => grants[request.headers.authorization.split(" ")[1]].userInfo,
  };
  const server = createServer(async (request, response) => {
    const body = await routes[request.url](request);
    response.writeHead(body.error ? 400 : 200, { "content-type": "application/json" });
    response.end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  /** Returns the code that buys an ID token with these claims. */
  const grant = (claims, userInfo = { sub: claims.sub }) => String(grants.push({ claims, userInfo }) - 1);
  return { url, grant };
}
