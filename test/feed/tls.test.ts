import dns from "node:dns";
import { once } from "node:events";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "node:tls";
import { beforeAll, expect, test, vi } from "vitest";
import { RedisLink } from "../../src/feed/redis-link.js";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { makeCertificates } from "../support/certificates.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { localPlatform } from "../support/in-process.js";
import { domaingate, freePort, run, until } from "../support/processes.js";
import { BLOCKED, block, logs, reaches, startSentinel } from "../support/replication.js";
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
  node: async (sandbox, name) => `rediss://127.0.0.1:${await tlsNode(sandbox, [], name)}`,
  async sentinel(sandbox, name) {
    const master = await tlsNode(sandbox, [], name);
    const port = await freePort();
    await startSentinel(sandbox, master, [], tlsArgs(port, name), port);
    return `rediss+sentinel://127.0.0.1:${port}/main`;
  },
  async cluster(sandbox, name) {
    const cluster = `--cluster-enabled yes --tls-cluster yes --cluster-announce-ip 127.0.0.1 --cluster-port ${await freePort()}`;
    const port = await tlsNode(sandbox, cluster.split(" "), name);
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
    const platform = await localPlatform(sandbox, await TOPOLOGIES[topology](sandbox), [
      ...TRUST,
      ...IDENTITY,
    ]);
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

/** One command on a link of its own. */
function ping(url, tls) {
  const files = Object.entries({ ca: "ca.crt", cert: "client.crt", key: "client.key" });
  const usual = Object.fromEntries(files.map(([option, name]) => [option, readFileSync(file(name))]));
  const link = new RedisLink({ ...parseRedisUrl(url), tls: { ...usual, ...tls } }, "commands");
  return link.use((client) => client.ping()).finally(() => link.close());
}

test.each(Object.keys(TOPOLOGIES))(
  "%s: each fault of a certificate is named, and --redis-tls-servername says which name to expect",
  async (topology) => {
    const sandbox = testSandbox();
    const url = await TOPOLOGIES[topology](sandbox, "misnamed");
    const servername = "other.example";
    await expect(ping(url, {})).rejects.toThrow("altnames");
    if (topology !== "node") {
      // The URL's host is the certificate's, but the address that it announces is not.
      const spy = vi.spyOn(dns.promises, "lookup").mockResolvedValue([{ address: "127.0.0.1", family: 4 }]);
      const named = ping(url.replace("127.0.0.1", servername), {}).finally(() => spy.mockRestore());
      await expect(named).rejects.toThrow(/altnames.*127\.0\.0\.1/);
    }
    await expect(ping(url, { servername: "third.example" })).rejects.toThrow("altnames");
    await expect(ping(url, { servername, ca: undefined })).rejects.toThrow(/self-signed|unable to verify/);
    await expect(ping(url, { servername, cert: undefined, key: undefined })).rejects.toThrow(
      /certificate required|ECONNRESET|EPIPE/,
    );
    const platform = await localPlatform(sandbox, url, [
      ...TRUST,
      ...IDENTITY,
      "--redis-tls-servername",
      servername,
    ]);
    await expect.poll(async () => (await block(platform, "blocked.example")).published).toBe(true);
  },
);

test.each([
  ["redis://127.0.0.1:1", TRUST, "--redis-url"],
  ["redis://127.0.0.1:1", ["--redis-tls-servername", "redis.example"], "--redis-url"],
  ["rediss://127.0.0.1:1", ["--redis-tls-servername", "127.0.0.1"], "--redis-tls-servername"],
  ["rediss://127.0.0.1:1", IDENTITY.slice(0, 2), "--redis-key-file"],
  ["rediss://127.0.0.1:1", [...IDENTITY.slice(0, 3), file("server.key")], "--redis-key-file"],
])("certificates that cannot be used as given exit 2 (%#)", async (url, args, flag) => {
  const outcome = await domaingate(["control", "--data-dir", directory, "--redis-url", url, ...args]);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining(flag) });
});

/** A TLS server that notes each server name, and answers as a Sentinel whose master is at `masterPort`. */
async function nameTaker(sandbox, masterPort = 0) {
  const names = [];
  const identity = { cert: readFileSync(file("server.crt")), key: readFileSync(file("server.key")) };
  const server = createServer(identity, (socket) => {
    names.push(socket.servername);
    socket.on("error", () => {});
    socket.on("data", (bytes) => {
      if (!masterPort) socket.destroy();
      else if (!bytes.includes("get-master")) socket.write("*0\r\n");
      else socket.write(`*2\r\n+localhost\r\n+${masterPort}\r\n`);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => server.close());
  return { names, port: server.address().port };
}

test("each host's name is sent as its TLS server name, and an address never is", async () => {
  const sandbox = testSandbox();
  const node = await nameTaker(sandbox);
  const sentinel = await nameTaker(sandbox, node.port);
  for (const [url, tls, name] of [
    [`rediss://localhost:${node.port}`, {}, "localhost"],
    [`rediss://127.0.0.1:${node.port}`, {}, false],
    [`rediss://127.0.0.1:${node.port}`, { servername: "localhost" }, "localhost"],
    [`rediss+cluster://localhost:${node.port}`, {}, "localhost"],
    [`rediss+sentinel://localhost:${sentinel.port}/main`, {}, "localhost"],
  ]) {
    await expect(ping(url, tls)).rejects.toThrow();
    expect(new Set(node.names.splice(0)), url).toEqual(new Set([name]));
  }
  expect(new Set(sentinel.names)).toEqual(new Set(["localhost"]));
});

test("both servers take up a new authority, certificate and key, and outlast a pair that does not fit", async () => {
  const sandbox = testSandbox();
  const [renewed, mounted] = [sandbox.directory(), sandbox.directory()];
  await makeCertificates(renewed);
  const mount = (from, ...names) => {
    for (const name of names) copyFileSync(join(from, name), join(mounted, name));
  };
  const moved = (args, to) => args.map((arg) => arg.replace(directory, to));
  mount(directory, "ca.crt", "client.crt", "client.key");
  const port = await freePort();
  const redis = await sandbox.redis(tlsArgs(port), port);
  const platform = await sandbox.platform(
    `rediss://127.0.0.1:${port}`,
    moved([...TRUST, ...IDENTITY], mounted),
  );
  const env = {
    DOMAINGATE_REDIS_CA_FILE: join(mounted, "ca.crt"),
    DOMAINGATE_REDIS_CERT_FILE: join(mounted, "client.crt"),
    DOMAINGATE_REDIS_KEY_FILE: join(mounted, "client.key"),
  };
  const sidecar = await (await platform.sidecar([], { env })).ready();

  mount(renewed, "client.crt");
  await redis.process.stop();
  await redis.start();
  await reaches(sidecar, (await block(platform, "during.example")).revision);
  await logs(sidecar, /rereading Redis's client certificate is failing/);

  mount(renewed, "ca.crt", "client.key");
  await redis.process.stop();
  await sandbox.redis(moved(tlsArgs(port), renewed), port);
  await reaches(sidecar, (await block(platform, "after.example")).revision);
});
