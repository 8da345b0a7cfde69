// Runs the application beside stand-ins for what its customers have. docs/getting-started/forced-sso.md shows how.
import { randomUUID } from "node:crypto";
import { createGate } from "domaingate/client";
import { Database } from "../../src/base/sqlite.js";
import { createAuth } from "./app/auth.js";
import { ControlPlane } from "./app/control-plane.js";
import { startApp } from "./app/server.js";
import { startStandIns } from "./stand-ins/index.js";

function required(name: string): string {
  const value = process.env[name];
  if (value) return value;
  console.error(`${name} is not set. docs/getting-started/forced-sso.md shows how to start this example.`);
  process.exit(2);
}

const { PORT = "7450", STAND_INS_PORT = "7451", DNS_PORT = "7453", SIDECAR_ADDRESS } = process.env;
const url = `http://127.0.0.1:${PORT}`;
const webhookSecret = required("WEBHOOK_SECRET");
const controlPlane = new ControlPlane(required("DOMAINGATE_URL"), {
  provisioning: required("PROVISIONING_KEY"),
  organizations: required("ORGANIZATIONS_KEY"),
  connectors: required("CONNECTORS_KEY"),
  portalLinks: required("PORTAL_LINKS_KEY"),
});

const standIns = await startStandIns(Number(STAND_INS_PORT), Number(DNS_PORT), url);
const auth = await createAuth({
  url,
  secret: randomUUID(),
  database: new Database(":memory:"),
  gate: createGate({ address: SIDECAR_ADDRESS }),
  sendMail: standIns.sendMail,
  privateOrigins: [standIns.oidcIssuer],
});
await startApp({ url, auth, controlPlane, webhookSecret });

console.log(`The application is at ${url}
The customers' mail, DNS and identity providers are at ${standIns.url}`);
