import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { createGate } from "../../src/client/index.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../support/certificates.js";
import { testSandbox } from "../support/fixtures.js";
import { mount } from "../support/mounted-secret.js";
import { logs } from "../support/replication.js";
import { connectClient, outcomeOf } from "../support/rpc.js";

async function authority(sandbox) {
  const directory = sandbox.directory();
  await makeCertificates(directory);
  const read = (name) => readFileSync(join(directory, name));
  return {
    server: { "tls.crt": read("server.crt"), "tls.key": read("server.key"), "ca.crt": read("ca.crt") },
    client: { ca: read("ca.crt"), cert: read("client.crt"), key: read("client.key") },
  };
}

/** Whether an HTTP request with these credentials is answered. */
async function answersHttp(address, client) {
  const socket = connect({ host: "127.0.0.1", port: Number(address.split(":")[1]), ...client });
  socket.write("GET /assets/icon.svg HTTP/1.1\r\nhost: localhost\r\n\r\n");
  const answered = await Promise.race([
    once(socket, "data").then(() => true),
    once(socket, "close").then(() => false),
  ]).catch(() => false);
  socket.destroy();
  return answered;
}

test("a renewed certificate and client authority serve new connections, and a bad pair changes nothing", async () => {
  const sandbox = testSandbox();
  const [first, second] = [await authority(sandbox), await authority(sandbox)];
  const secret = sandbox.directory();
  mount(secret, first.server);
  const flags = { cert: "tls.crt", key: "tls.key", "client-ca": "ca.crt" };
  const server = await sandbox.dev(
    Object.entries(flags).flatMap(([flag, name]) => [`--tls-${flag}-file`, join(secret, name)]),
  );
  const gateWith = ({ client }, timeoutMs = 30_000) => {
    const gate = createGate({ address: server.grpc, tls: client, timeoutMs });
    sandbox.defer(() => gate.close());
    return () =>
      gate.evaluate({ verifiedEmails: [], method: "PASSKEY" }).then(
        ({ allowed }) => allowed,
        () => false,
      );
  };
  const failing = () => server.metric('domaingate_file_reload_failing{flag="--tls-cert-file"}');
  const longLived = gateWith(first);
  expect(await longLived()).toBe(true);
  const expiry = Date.parse(new X509Certificate(first.server["tls.crt"]).validTo) / 1000;
  expect(await server.metric('domaingate_certificate_expiry_timestamp_seconds{flag="--tls-cert-file"}')).toBe(
    expiry,
  );

  mount(secret, { ...second.server, "tls.key": first.server["tls.key"] });
  await expect.poll(failing).toBe(1);
  await logs(server, /reading --tls-cert-file again is failing/);
  expect([await gateWith(first)(), await answersHttp(server.http, first.client)]).toEqual([true, true]);

  mount(secret, first.server);
  await expect.poll(failing).toBe(0);
  const ofAnotherType = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  mount(secret, { ...first.server, "tls.key": ofAnotherType });
  await expect.poll(failing).toBe(1);
  expect(await gateWith(first)()).toBe(true);

  mount(secret, second.server);
  server.process.child.kill("SIGHUP");
  await expect.poll(failing).toBe(0);
  expect([
    await gateWith(second)(),
    await answersHttp(server.http, second.client),
    await longLived(),
  ]).toEqual([true, true, true]);
  const outdated = { client: { ...first.client, ca: second.client.ca } };
  expect([await gateWith(outdated, 500)(), await answersHttp(server.http, outdated.client)]).toEqual([
    false,
    false,
  ]);
  expect(await server.process.stop("SIGTERM")).toBe(0);
});

test("a changed JWKS file takes effect, and a bad one keeps the last", async () => {
  const sandbox = testSandbox();
  const [old, next] = await Promise.all(
    ["old", "next"].map(async (kid) => {
      const { privateKey, publicKey } = await generateKeyPair("ES256");
      const token = await new SignJWT({ iss: "issuer", aud: "api", sub: "person" })
        .setProtectedHeader({ alg: "ES256", kid })
        .setExpirationTime("1h")
        .sign(privateKey);
      return { token, jwks: JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid }] }) };
    }),
  );
  const secret = sandbox.directory();
  mount(secret, { jwks: old.jwks });
  const server = await sandbox.dev([
    "--jwt-issuer",
    "issuer",
    "--jwt-audience",
    "api",
    "--jwks-file",
    join(secret, "jwks"),
    "--log-level",
    "info",
  ]);
  await connectClient(ManagementService, server.http, server.staffKey).createAccount({ id: "person" });
  const outcomes = () =>
    Promise.all(
      [old, next].map(({ token }) =>
        outcomeOf(connectClient(ManagementService, server.http, token).getCaller({})),
      ),
    );

  mount(secret, { jwks: '{"keys": []}' });
  await logs(server, /reading --jwks-file again is failing/);
  expect(await outcomes()).toEqual(["OK", "UNAUTHENTICATED"]);
  mount(secret, { jwks: next.jwks });
  await logs(server, /took up a changed file/);
  expect(await outcomes()).toEqual(["UNAUTHENTICATED", "OK"]);
});
