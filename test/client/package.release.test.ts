import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { ROOT, run } from "../support/processes.js";

const sandbox = suiteSandbox();
const app = sandbox.directory();
const readJson = (path) => JSON.parse(readFileSync(`${app}/${path}`, "utf8"));

const CLIENT = `import { createGate, type Decision, GateError } from "domaingate-client";
import { createGate as sameGate } from "domaingate-client/client";
import { createTestGate } from "domaingate-client/testing";
export async function main(address: string): Promise<unknown[]> {
  const reasons: unknown[] = [createGate === sameGate];
  const memory = createTestGate([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  for (const gate of [createGate({ address, timeoutMs: 60_000 }), memory]) {
    // @ts-expect-error The addresses are required, which also shows that the types are not "any".
    reasons.push(await gate.evaluate({ method: "PASSKEY" }).catch((error) => error instanceof GateError));
    const decision: Decision = await gate.evaluate({ verifiedEmails: ["u@blocked.example"], method: "PASSKEY" });
    reasons.push(decision.allowed || decision.reason);
    gate.close();
  }
  return reasons;
}`;

const ADAPTERS = `import type { AuthConfig } from "@auth/core";
import { LoginRefused, withDomaingate } from "domaingate-client/authjs";
import { createAuthClient } from "better-auth/client";
import { domaingate } from "domaingate-client/better-auth";
import { domaingateClient, readRefusal } from "domaingate-client/better-auth/client";
import { createTestGate } from "domaingate-client/testing";
export async function main(): Promise<unknown[]> {
  const gate = createTestGate([{ domain: "blocked.example", policy: "BLOCK_ALL" }]);
  // @ts-expect-error Each adapter needs a gate.
  void (() => withDomaingate({ providers: [] }, {}));
  // @ts-expect-error
  void (() => domaingate({}));
  void (async () => {
    const client = createAuthClient({ plugins: [domaingateClient()] });
    const { data, error } = await client.domaingate.discover({ email: "u@acme.example" });
    // @ts-expect-error
    void [data?.sso?.provider, readRefusal(error)?.provider];
    const ids: (string | undefined)[] = [data?.sso?.providerId, readRefusal(error)?.providerId];
    return ids;
  });
  const ofFramework = { providers: [], callbacks: { authorized: () => true } };
  withDomaingate(ofFramework, { gate }).callbacks.authorized();
  const config: AuthConfig = withDomaingate({ providers: [], callbacks: { signIn: ({ user }) => !user.name } }, { gate });
  const attempt = Promise.resolve(config.callbacks?.signIn?.({ user: { email: "u@blocked.example" } }));
  return [await attempt.catch((error) => error instanceof LoginRefused && error.code), domaingate({ gate }).id];
}`;

async function succeed(command, ...args) {
  const env = { npm_config_prefer_offline: "true", npm_config_audit: "false" };
  const { code, stdout, stderr } = await run(command, args, { cwd: app, env });
  expect(code, stdout + stderr).toBe(0);
  return stdout.trim();
}

/** Compiles a program as an ES module and as CommonJS, and gives what each returns. */
async function runBothWays(program, flags, argument = "") {
  for (const kind of ["m", "c"]) writeFileSync(`${app}/program.${kind}ts`, program);
  const tsc = `${ROOT}node_modules/.bin/tsc`;
  await succeed(tsc, "--strict", "--module", "nodenext", ...flags, "program.mts", "program.cts");
  expect(readFileSync(`${app}/program.cjs`, "utf8")).toContain('require("domaingate-client/testing")');
  const results = [];
  for (const load of ['import("./program.mjs")', 'Promise.resolve(require("./program.cjs"))']) {
    const script = `${load}.then(({ main }) => main("${argument}")).then(JSON.stringify).then(console.log)`;
    results.push(JSON.parse(await succeed(process.execPath, "-e", script)));
  }
  return results;
}

beforeAll(async () => {
  writeFileSync(`${app}/package.json`, "{}");
  const tarball = await succeed(process.execPath, `${ROOT}scripts/pack-client.js`, sandbox.directory());
  await succeed("npm", "install", "--engine-strict", tarball);
}, 600_000);

describe("installed from its tarball, outside the checkout", () => {
  test("it brings no server, native code, auth library or install script", () => {
    const files = readdirSync(`${app}/node_modules`, { recursive: true });
    expect(files).toContain("domaingate-client/dist/client/index.js");
    expect(files.filter((file) => /\.node$|binding\.gyp$/.test(file))).toEqual([]);
    const unwanted =
      /^(better-|@better-auth|@auth|ioredis|pg$|pino$|domaingate-client\/dist\/(cli|control|sidecar|feed)$)/;
    expect(files.filter((file) => unwanted.test(file))).toEqual([]);
    const manifest = readJson("node_modules/domaingate-client/package.json");
    const installed = Object.entries(readJson("package-lock.json").packages);
    expect(installed.filter(([, { hasInstallScript }]) => hasInstallScript)).toEqual([]);
    expect(manifest.peerDependencies["better-auth"]).toBe(">=1.7.30 <1.8.0");
    const optional = { optional: true };
    expect(manifest.peerDependenciesMeta).toMatchObject({ "@auth/core": optional, "better-auth": optional });
  });

  test("the client and the test gate work from both module systems, with types", async () => {
    const dev = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`]);
    const expected = [true, true, "EmailDomainBlocked", true, "EmailDomainBlocked"];
    expect(await runBothWays(CLIENT, [], dev.grpc)).toEqual([expected, expected]);
  });

  test("so do the adapters, beside their libraries", async () => {
    for (const peer of Object.keys(
      readJson("node_modules/domaingate-client/package.json").peerDependencies,
    )) {
      mkdirSync(dirname(`${app}/node_modules/${peer}`), { recursive: true });
      symlinkSync(`${ROOT}node_modules/${peer}`, `${app}/node_modules/${peer}`);
    }
    const expected = ["EmailDomainBlocked", "domaingate"];
    // The libraries' own types name packages that they do not install.
    expect(await runBothWays(ADAPTERS, ["--skipLibCheck"])).toEqual([expected, expected]);
  });
});
