import { apiKey } from "@better-auth/api-key";
import { expo } from "@better-auth/expo";
import { i18n } from "@better-auth/i18n";
import { oauthDeviceAuthorization } from "@better-auth/oauth-provider";
import { passkey } from "@better-auth/passkey";
import { scim } from "@better-auth/scim";
import * as bundled from "better-auth/plugins";
import { oauthPlugins } from "./oauth.js";

/** Every first-party plug-in, with each option that adds routes, by the name of its folder or package. */
export function firstParty(app) {
  const [jwt, oauthProvider] = oauthPlugins();
  const credentials = [{ type: "bearer", id: "one", token: "directory-token" }];
  return {
    admin: bundled.admin(),
    anonymous: bundled.anonymous(),
    bearer: bundled.bearer(),
    captcha: bundled.captcha({
      provider: "cloudflare-turnstile",
      secretKey: "none",
      endpoints: ["/nowhere"],
    }),
    "custom-session": bundled.customSession(async (session) => session),
    "device-authorization": oauthDeviceAuthorization(),
    "email-otp": bundled.emailOTP({ sendVerificationOTP: app.mail, changeEmail: { enabled: true } }),
    "generic-oauth": bundled.genericOAuth({ config: [] }),
    haveibeenpwned: bundled.haveIBeenPwned({ enabled: false }),
    jwt,
    "last-login-method": bundled.lastLoginMethod(),
    "magic-link": bundled.magicLink({ sendMagicLink: app.mail }),
    "multi-session": bundled.multiSession(),
    "oauth-popup": bundled.oauthPopup(),
    "oauth-proxy": bundled.oAuthProxy(),
    "one-tap": bundled.oneTap({ clientId: "app" }),
    "one-time-token": bundled.oneTimeToken(),
    "open-api": bundled.openAPI(),
    organization: bundled.organization({ teams: { enabled: true }, dynamicAccessControl: { enabled: true } }),
    "phone-number": bundled.phoneNumber({ sendOTP: app.mail }),
    siwe: bundled.siwe({
      domain: "app.test",
      getNonce: async () => "nonce12345",
      verifyMessage: async () => false,
    }),
    "test-utils": bundled.testUtils(),
    "two-factor": bundled.twoFactor({ skipVerificationOnEnable: true }),
    username: bundled.username(),
    "api-key": apiKey({ enableSessionForAPIKeys: true }),
    expo: expo(),
    i18n: i18n({ translations: { en: {} } }),
    "oauth-provider": oauthProvider,
    passkey: passkey(),
    scim: scim({
      connections: [{ id: "acme", credentials }],
      managedConnections: { credentialHashSecret: "s".repeat(32) },
    }),
    sso: app.sso({ domainVerification: { enabled: true } }),
  };
}
