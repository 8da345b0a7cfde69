// Runs domaingate, and a Keycloak with two realms: the platform's, and one that plays Acme's identity provider.

import { Admin } from "./admin.js";
import { brokerClient, oidcProvider, PASSWORD, tie, user } from "./realms.js";
import { ADMIN_PASSWORD, KeycloakServer } from "./server.js";
import { startSidecar } from "./sidecar.js";

const sidecar = await startSidecar();
console.log("Starting Keycloak, which takes about a minute.");
const keycloak = new KeycloakServer(Number(process.env.PORT ?? 7460));
const { url } = keycloak;
keycloak.addProvider();
await keycloak.build();
await keycloak.start({
  KC_SPI_DOMAINGATE__URL: `http://${sidecar}`,
  // Acme's provider would be another server, and is where Acme's people are meant to type a password.
  KC_SPI_DOMAINGATE__EXEMPT_REALMS: "master,acme",
});

const admin = new Admin(url);
const employee = user("employee", "employee@acme.example");
await admin.create("", {
  realm: "acme",
  displayName: "Acme",
  enabled: true,
  clients: [brokerClient(url)],
  users: [{ ...employee, id: "employee-at-acme" }],
});
const member = { realmRoles: ["default-roles-platform"] };
const link = { identityProvider: "acme", userId: "employee-at-acme", userName: "employee" };
await admin.create("", {
  realm: "platform",
  enabled: true,
  identityProviders: [{ ...oidcProvider("acme", url, "acme"), hideOnLogin: true }],
  identityProviderMappers: [tie("acme", "acme-okta")],
  users: [
    { ...user("customer", "customer@mail.example"), ...member },
    { ...user("leaver", "leaver@blocked.example"), ...member },
    { ...employee, ...member, federatedIdentities: [link] },
  ],
});

console.log(`Open ${url}/realms/platform/account and sign in with the password "${PASSWORD}":
  customer@mail.example    is let in
  leaver@blocked.example   is refused
  employee@acme.example    is sent to Acme's identity provider, where the password is the same
The admin console is at ${url}/admin, as admin with the password "${ADMIN_PASSWORD}".
Keycloak's log is ${keycloak.logFile}.`);
