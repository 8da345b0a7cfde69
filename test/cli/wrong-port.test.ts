import { expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate } from "../support/processes.js";

const whoami = (url, ...args) => domaingate(["whoami", "--token", "dgk_x", "--url", url, ...args]);
const failure = (text) => ({ code: 1, stderr: expect.stringContaining(text) });

test("--url at the gRPC port, or with https at a plain one, says so", async () => {
  const server = await testSandbox().dev();
  expect(await whoami(`http://${server.grpc}`)).toMatchObject(failure("probably the gRPC port"));
  expect(await whoami(`https://${server.http}`)).toMatchObject(failure("does not speak TLS"));
});

test("--url at the gRPC port says so over TLS", async () => {
  const sandbox = testSandbox();
  const { root } = sandbox;
  await makeCertificates(root);
  const server = await sandbox.dev([
    "--tls-cert-file",
    `${root}/server.crt`,
    "--tls-key-file",
    `${root}/server.key`,
  ]);
  expect(await whoami(`https://${server.grpc}`, "--ca-file", `${root}/ca.crt`)).toMatchObject(
    failure("probably the gRPC port"),
  );
});
