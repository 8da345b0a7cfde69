import { readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { domaingate, freePort } from "../support/processes.js";

const sandbox = suiteSandbox();
const REDIS = `--redis-url redis://127.0.0.1:${await freePort()}`;
const KEY = `dgpub_${"A".repeat(43)}`;
const SIDECAR = `sidecar --data-dir ${sandbox.root}/sidecar ${REDIS} --public-key ${KEY}`;

test.each([
  [`sidecar ${REDIS} --public-key ${KEY}`, "--data-dir"],
  [`sidecar --data-dir x ${REDIS} --public-key hunter2`, "--public-key"],
  [`sidecar --data-dir x --public-key ${KEY} --redis-url http://u:hunter2@127.0.0.1`, "--redis-url"],
  [`${SIDECAR} --stale-after soon`, "--stale-after"],
  [`${SIDECAR} --grpc-listen 7420`, "--grpc-listen"],
  [`${SIDECAR} --http-listen 0.0.0.0:0`, "--http-listen"],
  [`${SIDECAR} --tls-key-file ${import.meta.filename}`, "--tls-cert-file"],
  [`${SIDECAR} --redis-password-file ${sandbox.root}/none`, "--redis-password-file"],
  [`${SIDECAR} --redis-pasword=hunter2`, "--redis-pasword"],
  [`control --data-dir ${sandbox.root}/none ${REDIS}`, "--data-dir"],
  ["dev --jwt-issuer https://id.example", "--jwt-audience"],
  ["dev --dns-resolver dns.example", "--dns-resolver"],
  [`dev --policies ${sandbox.root}/none.yaml`, "--policies"],
  ["dev --dns-resolver 127.0.0.1:0", "--dns-resolver"],
  ["dev --dns-resolver 127.0.0.1:99999", "--dns-resolver"],
  ["policy set a.example allow-all --reason --dry-run", "--reason"],
  ["key create --expires-in 90 --json", '"message":"--expires-in'],
  ["status --token hunter2 --token-file x", "--token"],
  ["account create --token hunter2 --email a@a.example --email b@b.example", "--email"],
])("bad configuration exits 2, names the flag and repeats no secret (%#)", async (line, flag) => {
  const { code, stderr } = await domaingate(line.split(" "), { cwd: sandbox.root });
  expect([code, stderr]).toEqual([2, expect.stringContaining(flag)]);
  expect(stderr).not.toContain("hunter2");
});

test("a bad value in the environment is refused like a bad flag", async () => {
  const outcome = await domaingate(SIDECAR.split(" "), { env: { DOMAINGATE_ALLOW_PLAINTEXT: "maybe" } });
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining("--allow-plaintext") });
});

test("init makes a private record, and never overwrites it", async () => {
  const env = { DOMAINGATE_DATA_DIR: `${sandbox.root}/new/control` };
  const { stdout } = await domaingate(["init", "--json"], { env });
  expect(JSON.parse(stdout)).toEqual({
    publicKey: expect.stringMatching(/^dgpub_/),
    staffKey: expect.stringMatching(/^dgk_/),
  });
  const record = `${env.DOMAINGATE_DATA_DIR}/record.db`;
  expect(statSync(record).mode & 0o777).toBe(0o600);
  const before = readFileSync(record);
  expect(await domaingate(["init"], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("never overwritten"),
  });
  expect(readFileSync(record).equals(before)).toBe(true);
});
