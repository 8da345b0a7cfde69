import { writeFileSync } from "node:fs";
import { Admin } from "../../../examples/keycloak/admin.js";
import { brokerClient } from "../../../examples/keycloak/realms.js";
import { KeycloakServer } from "../../../examples/keycloak/server.js";
import { freePort } from "../../support/processes.js";
import { kerberosSettings } from "./directories.js";
import { QUICK_HASH } from "./visitor.js";

/** Starts the Keycloak that the tests share, unless TEST_KEYCLOAK describes one that is running. */
export default async function setup() {
  if (process.env.TEST_KEYCLOAK) return;
  const server = new KeycloakServer(await freePort());
  const { url, logFile, home } = server;
  const [tapPort, kdcPort] = [await freePort(), await freePort()];
  const kerberosFile = `${home}/krb5.conf`;
  writeFileSync(kerberosFile, kerberosSettings(home, `127.0.0.1:${kdcPort}`));
  server.addProvider();
  await server.build([
    "--features=docker,token-exchange,admin-fine-grained-authz:v1",
    "--spi-x509cert-lookup--provider=haproxy",
  ]);
  await server.start({
    JAVA_OPTS_APPEND: `-Djava.security.krb5.conf=${kerberosFile}`,
    KC_SPI_DOMAINGATE__URL: `http://127.0.0.1:${tapPort}`,
    KC_SPI_DOMAINGATE__EXEMPT_REALMS: "master, idp",
    KC_SPI_X509CERT_LOOKUP__HAPROXY__SSL_CLIENT_CERT: "x-client-certificate",
    KC_SPI_CIBA_AUTH_CHANNEL__CIBA_HTTP_AUTH_CHANNEL__HTTP_AUTHENTICATION_CHANNEL_URI: `http://127.0.0.1:${tapPort}/ciba`,
  });
  const admin = new Admin(url);
  await admin.create("", {
    realm: "idp",
    enabled: true,
    passwordPolicy: QUICK_HASH,
    clients: [
      {
        ...brokerClient(url),
        redirectUris: [`${url}/realms/*`, `http://localhost:${server.port}/realms/*`],
        directAccessGrantsEnabled: true,
      },
      {
        clientId: "broker-saml",
        protocol: "saml",
        redirectUris: [`${url}/realms/*`],
        attributes: {
          "saml.client.signature": "false",
          "saml.server.signature": "true",
          saml_name_id_format: "email",
        },
      },
    ],
  });
  process.env.TEST_KEYCLOAK = JSON.stringify({ url, logFile, kerberosFile, tapPort });
  return () => server.remove();
}
