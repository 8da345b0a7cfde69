import { execFileSync } from "node:child_process";
import { inflateRawSync } from "node:zlib";
import samlify from "samlify";
import { hidden, html, input, page } from "../app/html.js";

const SITE = "Globex's identity provider";
const BINDINGS = "urn:oasis:names:tc:SAML:2.0:bindings";

export interface SamlProvider {
  metadata: string;
  /** Asks who is there, and with an address, signs an assertion for them. */
  answer(query: URLSearchParams): Promise<Response>;
}

/** Plays Globex's identity provider at `url`. It speaks real SAML, and believes any address. */
export function createSamlProvider(url: string, appUrl: string): SamlProvider {
  const command = "req -config /dev/null -x509 -newkey rsa:2048 -nodes -keyout - -subj /CN=globex";
  const pem = execFileSync("openssl", command.split(" "), { encoding: "utf8", stdio: "pipe" });
  const [privateKey, signingCert] = pem.split(/(?=-----BEGIN CERTIFICATE)/);
  const services = [{ Binding: `${BINDINGS}:HTTP-Redirect`, Location: url }];
  const idp = samlify.IdentityProvider({
    entityID: "urn:globex.example:idp",
    privateKey,
    signingCert,
    singleSignOnService: services,
    singleLogoutService: services,
  });

  async function answer(query: URLSearchParams): Promise<Response> {
    const { SAMLRequest = "", RelayState = "", email } = Object.fromEntries(query);
    if (!email) {
      const form = html`<form>${hidden({ SAMLRequest, RelayState })}${input("Email", "email", "email")}
        <button class="primary">Continue</button></form>`;
      return page(SITE, "Who are you?", form);
    }
    const request = inflateRawSync(Buffer.from(SAMLRequest, "base64")).toString();
    const attribute = (name: string): string => new RegExp(` ${name}="([^"]+)"`).exec(request)?.[1] ?? "";
    const Location = attribute("AssertionConsumerServiceURL");
    if (!Location.startsWith(`${appUrl}/`))
      return new Response("That application is unknown.", { status: 400 });
    const sp = samlify.ServiceProvider({
      entityID: appUrl,
      wantAssertionsSigned: true,
      assertionConsumerService: [{ Binding: `${BINDINGS}:HTTP-POST`, Location }],
    });
    const { context } = await idp.createLoginResponse(
      sp,
      { extract: { request: { id: attribute("ID") } } },
      "post",
      { email },
    );
    const form = html`<form method="post" action="${Location}">${hidden({ SAMLResponse: context, RelayState })}
      <button class="primary">Return to the application</button></form>`;
    return page(SITE, `You are ${email}`, form);
  }
  return { metadata: idp.getMetadata(), answer };
}
