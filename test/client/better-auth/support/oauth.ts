import { createHash } from "node:crypto";
import { oauthProvider } from "@better-auth/oauth-provider";
import { jwt } from "better-auth/plugins";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const REDIRECT = "https://client.test/callback";
const VERIFIER = "v".repeat(43);

export function oauthPlugins() {
  return [
    jwt({ disableSettingJwtHeader: true }),
    oauthProvider({ loginPage: "/login", consentPage: "/consent" }),
  ];
}

/** An application that signs people in through the app's OAuth provider. */
export async function oauthClient(app, owner, { consent = false, device = false } = {}) {
  const { client_id, client_secret } = await app.auth.api.adminCreateOAuthClient({
    headers: { cookie: owner.cookie },
    body: {
      redirect_uris: [REDIRECT],
      skip_consent: !consent,
      token_endpoint_auth_method: "client_secret_post",
      grant_types: ["authorization_code", "refresh_token", ...(device ? [DEVICE_GRANT] : [])],
    },
  });
  const send = (path, fields) => app.browser().form(path, { client_id, client_secret, ...fields });
  const scope = "openid email offline_access";
  const client = {
    authorize: (browser, more) =>
      browser.get("/oauth2/authorize", {
        client_id,
        scope,
        redirect_uri: REDIRECT,
        response_type: "code",
        state: "s",
        code_challenge: createHash("sha256").update(VERIFIER).digest("base64url"),
        code_challenge_method: "S256",
        ...more,
      }),
    async tokens(browser) {
      const code = (await client.authorize(browser)).location.searchParams.get("code");
      const fields = {
        grant_type: "authorization_code",
        code,
        redirect_uri: REDIRECT,
        code_verifier: VERIFIER,
      };
      return (await send("/oauth2/token", fields)).body;
    },
    refresh: ({ refresh_token }) => send("/oauth2/token", { grant_type: "refresh_token", refresh_token }),
    deviceCode: async () => (await send("/device/code", { scope })).body,
    poll: ({ device_code }) => send("/oauth2/token", { grant_type: DEVICE_GRANT, device_code }),
  };
  return client;
}

export async function approve(browser, { user_code }) {
  await browser.get("/device", { user_code });
  return browser.post("/device/approve", { userCode: user_code });
}
