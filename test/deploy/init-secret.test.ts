import { copyFileSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { cli } from "../support/cli.js";
import { testSandbox } from "../support/fixtures.js";
import { mockSecret } from "../support/kubernetes-api.js";
import { run } from "../support/processes.js";
import { connectClient } from "../support/rpc.js";

async function pod(editCertificates?) {
  const sandbox = testSandbox();
  const secret = await mockSecret(sandbox, "ns", "keys", editCertificates);
  const directory = sandbox.directory();
  const init = (name = "keys") =>
    cli(["init", "--data-dir", directory, "--kubernetes-secret", name], { env: secret.env });
  return { sandbox, secret, directory, init };
}

test("no record is made while the Secret is missing or cannot be written", async () => {
  const { secret, directory, init } = await pod();
  expect(await init("other")).toMatchObject({ code: 1, stderr: expect.stringContaining("404") });
  secret.onPatch = () => 403;
  expect(await init()).toMatchObject({ code: 1, stderr: expect.stringContaining("get and patch") });
  expect(readdirSync(directory)).toEqual([]);
});

test("after a run that made the record but could not store its keys, the next stores working ones", async () => {
  const { sandbox, secret, directory, init } = await pod();
  secret.onPatch = (dryRun) => (dryRun ? undefined : 500);
  const failed = await init();
  expect(failed.code).toBe(1);
  expect(readdirSync(directory)).toContain("record.db");

  // Someone also labels the Secret meanwhile.
  secret.onPatch = (dryRun) => void (dryRun && secret.version++);
  const second = await init();
  expect(second.code, second.stderr).toBe(0);
  expect(JSON.stringify([failed, second])).not.toContain(secret.data["staff-key"]);

  const { url } = await sandbox.redis();
  const control = await sandbox.server("control", directory, ["--redis-url", url]).start();
  const staff = connectClient(ManagementService, control.http, secret.data["staff-key"]);
  expect((await staff.listAccessKeys({})).keys).toHaveLength(4);
  const flags = ["--redis-url", url, "--public-key", secret.data["public-key"]];
  await (await sandbox.server("sidecar", sandbox.directory(), flags).start()).ready();
});

test("keys that another run stored first are kept, and a staff key that was taken out stays out", async () => {
  const { secret, init } = await pod();
  secret.onPatch = (dryRun) => {
    if (!dryRun)
      Object.assign(secret, { data: { "public-key": "theirs", "feed-key": "theirs" }, version: 2 });
    return undefined;
  };
  expect((await init()).code).toBe(0);
  expect((await init()).code).toBe(0);
  expect(secret).toMatchObject({ data: { "public-key": "theirs" }, version: 2 });
  expect(secret.data["staff-key"]).toBeUndefined();
});

test("a Secret from before there were feed keys gets one, and keeps the rest", async () => {
  const { secret, init } = await pod();
  await init();
  const { "feed-key": first, ...earlier } = secret.data;
  secret.data = { ...earlier };
  expect((await init()).stdout).toContain("Added a feed key");
  expect(secret.data).toEqual({ ...earlier, "feed-key": expect.stringMatching(/^dgk_/) });
  expect(secret.data["feed-key"]).not.toBe(first);
});

test("a lost record is not replaced by an empty one", async () => {
  const { secret, directory, init } = await pod();
  secret.data = { "public-key": "earlier" };
  expect(await init()).toMatchObject({ code: 2, stderr: expect.stringContaining("restore it") });
  expect(readdirSync(directory)).toEqual([]);
});

test("a ca.crt that holds only an intermediate is trusted", async () => {
  const { secret, init } = await pod(async (cwd) => {
    for (const [name, issuer, extension] of [
      ["intermediate", "ca", "basicConstraints=CA:TRUE"],
      ["server", "intermediate", "subjectAltName=IP:127.0.0.1"],
    ]) {
      const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
      const args = `req -config /dev/null -x509 ${key} -out ${name}.crt -subj /CN=${name} -CA ${issuer}.crt -CAkey ${issuer}.key -addext ${extension}`;
      expect((await run("openssl", args.split(" "), { cwd })).code).toBe(0);
    }
    copyFileSync(`${cwd}/intermediate.crt`, `${cwd}/ca.crt`);
  });
  expect(await init()).toMatchObject({ code: 0, stderr: "" });
  expect(Object.keys(secret.data)).toEqual(["public-key", "staff-key", "feed-key"]);
});

test("a server that ca.crt did not sign is refused, and permissions are not blamed", async () => {
  const { init } = await pod(async (account) => copyFileSync(`${account}/stranger.crt`, `${account}/ca.crt`));
  const { code, stderr } = await init();
  expect(code).toBe(1);
  expect(stderr).toContain("is its certificate authority");
  expect(stderr).not.toContain("get and patch");
});
