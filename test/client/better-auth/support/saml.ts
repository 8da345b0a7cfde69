import { readFileSync } from "node:fs";
import { inflateRawSync } from "node:zlib";
import samlify from "samlify";
import { run } from "../../../support/processes.js";
import { BASE } from "./idp.js";

export const ENTITY = "https://idp.test/saml";
const ACS = `${BASE}/sso/saml2/sp/acs/acme`;
const BINDINGS = "urn:oasis:names:tc:SAML:2.0:bindings";

/** A SAML identity provider that signs an assertion for whoever `signIn` names. */
export async function createSamlIdp(sandbox) {
  const cwd = sandbox.directory();
  const args = "req -config /dev/null -x509 -newkey rsa:2048 -nodes -keyout key -out crt -subj /CN=idp";
  await run("openssl", args.split(" "), { cwd });
  const [privateKey, cert] = ["key", "crt"].map((name) => readFileSync(`${cwd}/${name}`, "utf8"));
  const services = [{ Binding: `${BINDINGS}:HTTP-Redirect`, Location: ENTITY }];
  const idp = samlify.IdentityProvider({
    entityID: ENTITY,
    privateKey,
    signingCert: cert,
    singleSignOnService: services,
    singleLogoutService: services,
  });
  const sp = samlify.ServiceProvider({
    entityID: BASE,
    wantAssertionsSigned: true,
    assertionConsumerService: [{ Binding: `${BINDINGS}:HTTP-POST`, Location: ACS }],
  });
  return {
    samlConfig: {
      issuer: BASE,
      entryPoint: ENTITY,
      cert,
      wantAssertionsSigned: true,
      idpMetadata: { entityID: ENTITY },
    },
    async answer(browser, email) {
      const { body } = await browser.post("/sign-in/sso", { providerId: "acme", callbackURL: "/home" });
      const query = new URL(body.url).searchParams;
      const [, id] = / ID="([^"]+)"/.exec(inflateRawSync(Buffer.from(query.get("SAMLRequest"), "base64")));
      const { context } = await idp.createLoginResponse(sp, { extract: { request: { id } } }, "post", {
        email,
      });
      return () => browser.form(ACS, { SAMLResponse: context, RelayState: query.get("RelayState") });
    },
  };
}
