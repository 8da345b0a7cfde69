import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { beforeAll, expect, test } from "vitest";
import { isPublicAddress } from "../../src/base/public-address.js";
import { ConnectorProtocol, ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../support/certificates.js";
import { suiteSandbox } from "../support/fixtures.js";
import { connectClient } from "../support/rpc.js";

const sandbox = suiteSandbox();
const staff = {};
let port;
let connections = 0;

beforeAll(async () => {
  await makeCertificates(sandbox.root);
  const [cert, key] = ["crt", "key"].map((kind) => readFileSync(`${sandbox.root}/server.${kind}`));
  const server = createServer({ cert, key }, ({ url }, response) => {
    const issuer = `https://localhost:${port}/good`;
    const document = { issuer, authorization_endpoint: issuer, token_endpoint: issuer, jwks_uri: issuer };
    const answers = {
      good: () => response.end(JSON.stringify(document)),
      other: () => response.end(JSON.stringify({ ...document, jwks_uri: 1 })),
      page: () => response.end("<html>an internal secret</html>"),
      moved: () => response.writeHead(302, { location: `${issuer}/.well-known/openid-configuration` }).end(),
      huge: () => response.end(Buffer.alloc(300_000, " ")),
      slow: () => response.write("{"),
    };
    (answers[url.split("/")[1]] ?? (() => response.writeHead(404).end()))();
  }).on("connection", () => connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => server.close().closeAllConnections());
  ({ port } = server.address());

  const env = { NODE_EXTRA_CA_CERTS: `${sandbox.root}/ca.crt` };
  for (const mode of ["off", "public", "private"]) {
    const dev = await sandbox.dev(mode === "off" ? [] : ["--check-connectors", mode], { env });
    staff[mode] = connectClient(ManagementService, dev.http, dev.staffKey);
    await staff[mode].createOrganization({ name: "acme" });
  }
});

const save = (mode, issuerUrl) => staff[mode].createConnector({ organization: "acme", issuerUrl });

test.each([
  ["good", []],
  ["other", [/calls itself https:\S+\/good, not/, /no https URL for jwks_uri/]],
  ["page", [/is not an OpenID Connect discovery document/]],
  ["moved", [/redirects/]],
  ["absent", [/HTTP 404/]],
  ["huge", [/larger than 256 KiB/]],
  ["slow", [/did not answer within 5 seconds/]],
])("the issuer at /%s is saved, with what is wrong", async (path, problems) => {
  const { connector, warnings } = await save("private", `https://localhost:${port}/${path}`);
  expect(warnings.map(({ message }) => message)).toEqual(
    problems.map((problem) => expect.stringMatching(problem)),
  );
  expect(JSON.stringify(warnings)).not.toContain("secret");
  expect((await staff.private.getConnector(connector)).connector).toEqual(connector);
});

test("nothing connects while checks are off, nor to loopback by any name unless the operator allows it", async () => {
  const before = connections;
  const unchecked = await save("off", `https://localhost:${port}/good`);
  expect([unchecked.warnings, (await staff.off.checkConnector(unchecked.connector)).checked]).toEqual([
    [],
    false,
  ]);
  for (const host of ["localhost", "127.0.0.1", "2130706433", "[::ffff:127.0.0.1]"]) {
    const { connector } = await save("public", `https://${host}:${port}/good`);
    expect((await staff.public.checkConnector(connector)).problems, host).toEqual([
      expect.stringContaining("does not contact"),
    ]);
  }
  expect((await save("private", `http://localhost:${port}/good`)).warnings[0].message).toContain("https");
  expect(connections).toBe(before);
});

test("a SAML entity id is never fetched, though it looks like an issuer", async () => {
  const before = connections;
  const request = { organization: "acme", issuerUrl: `https://localhost:${port}/absent` };
  const made = await staff.private.createConnector({ ...request, protocol: ConnectorProtocol.SAML });
  const changed = await staff.private.updateConnector({
    name: made.connector.name,
    issuerUrl: `${request.issuerUrl}/2`,
  });
  const inferred = await save("private", `${request.issuerUrl}?id=1`);
  for (const { connector, warnings } of [made, changed, inferred])
    expect([warnings, connector.checkable, (await staff.private.checkConnector(connector)).checked]).toEqual([
      [],
      false,
      false,
    ]);
  expect(connections).toBe(before);
});

// These are only classed. Nothing connects to them.
test("the address check knows what is not on the internet", () => {
  const inner =
    "0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.1.1 172.31.0.1 192.168.0.1 198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 junk";
  expect(inner.split(" ").filter(isPublicAddress)).toEqual([]);
  expect(["11.0.0.1", "172.32.0.1", "2a00::1"].every(isPublicAddress)).toBe(true);
});
