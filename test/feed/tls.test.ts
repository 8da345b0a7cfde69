import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "node:tls";
import { beforeAll, expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { domaingate, freePort, run, until } from "../support/processes.js";
import { BLOCKED, block, startSentinel } from "../support/replication.js";
import { verdict } from "../support/sandbox.js";

const directory = suiteSandbox().directory();
const file = (name) => join(directory, name);
const TRUST = ["--redis-ca-file", file("ca.crt")];
const IDENTITY = ["--redis-cert-file", file("client.crt"), "--redis-key-file", file("client.key")];

beforeAll(() => makeCertificates(directory));

/** Redis asks every client for a certificate unless told otherwise. */
function tlsArgs(port, name = "server") {
  const files = ["--tls-cert-file", file(`${name}.crt`), "--tls-key-file", file(`${name}.key`)];
  return [
    "--tls-port",
    String(port),
    ...files,
    "--tls-ca-cert-file",
    file("ca.crt"),
    "--tls-replication",
    "yes",
  ];
}

async function tlsNode(sandbox, args = [], name = "server") {
  const port = await freePort();
  await sandbox.redis([...tlsArgs(port, name), ...args], port);
  return port;
}

const TOPOLOGIES = {
  node: async (sandbox) => `rediss://127.0.0.1:${await tlsNode(sandbox)}`,
  async sentinel(sandbox) {
    const master = await tlsNode(sandbox);
    const port = await freePort();
    await startSentinel(sandbox, master, [], tlsArgs(port), port);
    return `rediss+sentinel://127.0.0.1:${port}/main`;
  },
  async cluster(sandbox) {
    const cluster = `--cluster-enabled yes --tls-cluster yes --cluster-announce-ip 127.0.0.1 --cluster-port ${await freePort()}`;
    const port = await tlsNode(sandbox, cluster.split(" "));
    const connection = `-h 127.0.0.1 -p ${port} --tls --cacert ca.crt --cert client.crt --key client.key`;
    const cli = (command) => run("redis-cli", `${connection} ${command}`.split(" "), { cwd: directory });
    await cli("CLUSTER ADDSLOTSRANGE 0 16383");
    await until("the cluster to form", async () => (await cli("CLUSTER INFO")).stdout.includes("state:ok"));
    return `rediss+cluster://127.0.0.1:${port}`;
  },
};

test.each(Object.keys(TOPOLOGIES))(
  "%s: mutual TLS works, and an unknown authority is refused",
  async (topology) => {
    const sandbox = testSandbox();
    const platform = await sandbox.platform(await TOPOLOGIES[topology](sandbox), [...TRUST, ...IDENTITY]);
    const [sidecar, untrusting] = await Promise.all([
      platform.sidecar([...TRUST, ...IDENTITY]),
      platform.sidecar(IDENTITY),
    ]);
    expect(await block(platform, "blocked.example", 60)).toMatchObject({ complete: true, enforcing: 1 });
    expect(await verdict(sidecar, "blocked.example")).toBe(BLOCKED);
    await expect
      .poll(() => untrusting.get("/readyz"))
      .toEqual({ status: 503, body: expect.stringMatching(/certificate/) });
  },
);

test("a certificate for another host is refused", async () => {
  const sandbox = testSandbox();
  const url = `rediss://127.0.0.1:${await tlsNode(sandbox, [], "misnamed")}`;
  const platform = await sandbox.platform(url, [...TRUST, ...IDENTITY]);
  expect(await block(platform, "blocked.example")).toMatchObject({
    published: false,
    problem: expect.stringMatching(/altnames/),
  });
});

test.each([
  ["redis://127.0.0.1:1", TRUST, "--redis-url"],
  ["rediss://127.0.0.1:1", IDENTITY.slice(0, 2), "--redis-key-file"],
  ["rediss://127.0.0.1:1", [...IDENTITY.slice(0, 3), file("server.key")], "--redis-key-file"],
])("certificates that cannot be used as given exit 2 (%#)", async (url, args, flag) => {
  const outcome = await domaingate(["control", "--data-dir", directory, "--redis-url", url, ...args]);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining(flag) });
});

test("a host name is sent as the TLS server name", async () => {
  const sandbox = testSandbox();
  const server = createServer(
    { cert: readFileSync(file("server.crt")), key: readFileSync(file("server.key")) },
    (socket) => socket.destroy(),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => server.close());
  const connected = once(server, "secureConnection");
  await sandbox.platform(`rediss://localhost:${server.address().port}`, TRUST);
  expect((await connected)[0].servername).toBe("localhost");
});
