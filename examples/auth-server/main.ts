// Runs the auth server, an application and an identity provider, for the policies that `npm start` loads.
import { randomUUID } from "node:crypto";
import { startDemoApp } from "./demo-app.js";
import { startDemoIdp } from "./demo-idp.js";
import { CALLBACK_PATH } from "./federation.js";
import { startAuthServer } from "./server.js";

const port = Number(process.env.PORT ?? 7440);
const issuer = `http://127.0.0.1:${port}`;
const [appSecret, idpSecret] = [randomUUID(), randomUUID()];

const app = await startDemoApp(issuer, "wiki", appSecret);
const idp = await startDemoIdp("auth-server", idpSecret, issuer + CALLBACK_PATH);
await startAuthServer({
  port,
  gateAddress: process.env.GATE_ADDRESS ?? "127.0.0.1:7420",
  accounts: [
    { id: "customer", passkey: "customer", verifiedEmails: ["customer@mail.example"] },
    { id: "leaver", passkey: "leaver", verifiedEmails: ["leaver@mail.example", "leaver@blocked.example"] },
    {
      id: "employee",
      passkey: "employee",
      verifiedEmails: ["employee@acme.example"],
      subjects: { "acme-okta": "employee" },
    },
  ],
  applications: [{ clientId: "wiki", clientSecret: appSecret, redirectUris: [`${app.url}/callback`] }],
  connectors: [{ name: "acme-okta", issuer: idp.url, clientId: "auth-server", clientSecret: idpSecret }],
});

console.log(`Open ${app.url} and try these passkeys:
  customer   is let in
  leaver     is refused, because of a second address
  employee   is sent to the identity provider; the user name there is employee`);
