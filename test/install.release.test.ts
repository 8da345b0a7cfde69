import { chmodSync, cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { suiteSandbox } from "./support/fixtures.js";
import { ROOT, run } from "./support/processes.js";

const INSTALL_TIMEOUT_MS = 1_200_000;
const SQLITE = `${ROOT}node_modules/better-sqlite3`;
const sandbox = suiteSandbox();
const source = sandbox.directory();

// npm runs every install script through this shell. The one that would compile, for minutes, the very version
// of SQLite that the checkout has compiled gets a copy instead. Everything else really runs.
const shell = sandbox.file(
  "shell",
  `#!/bin/sh
[ "$npm_package_name@$npm_package_version" = "better-sqlite3@${JSON.parse(readFileSync(`${SQLITE}/package.json`, "utf8")).version}" ] || exec sh "$@"
mkdir -p build/Release && cp "${SQLITE}/build/Release/better_sqlite3.node" build/Release/
`,
);
chmodSync(shell, 0o755);

const PROGRAM = `import { createGate, type Decision } from "domaingate/client";
export async function reasonAt(address: string): Promise<string> {
  const gate = createGate({ address, timeoutMs: 60_000 });
  // @ts-expect-error The addresses are required, which also shows that the types are not "any".
  await gate.evaluate({ method: "PASSKEY" }).catch(() => {});
  const decision: Decision = await gate.evaluate({ verifiedEmails: ["u@blocked.example"], method: "PASSKEY" });
  gate.close();
  return decision.allowed ? "allowed" : decision.reason;
}`;

async function succeed(cwd, command, ...args) {
  const env = {
    npm_config_script_shell: shell,
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  const { code, stdout, stderr } = await run(command, args, { cwd, env });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

// A copy, because packing rebuilds dist/, which the other tests are running.
beforeAll(async () => {
  const files = await succeed(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0"))
    if (file && existsSync(ROOT + file)) cpSync(ROOT + file, `${source}/${file}`);
  const identity = [
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "-c",
    "commit.gpgsign=false",
  ];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Copy"]])
    await succeed(source, "git", ...args);
  symlinkSync(`${ROOT}node_modules`, `${source}/node_modules`);
});

describe.each([
  ["npm pack", async () => `${source}/${(await succeed(source, "npm", "pack")).trim().split("\n").at(-1)}`],
  ["a git URL", () => `git+file://${source}`],
])("installed from %s", (_name, specifier) => {
  const app = sandbox.directory();
  const installed = `${app}/node_modules/domaingate`;
  beforeAll(async () => {
    writeFileSync(`${app}/package.json`, '{ "type": "module", "allowScripts": { "better-sqlite3": true } }');
    await succeed(app, "npm", "install", "--engine-strict", await specifier());
  }, INSTALL_TIMEOUT_MS);

  test("dev serves decisions and the portal, and a typed program gets a decision", async () => {
    const dev = await sandbox.dev(["--policies", `${installed}/examples/policies.yaml`], {
      command: [`${app}/node_modules/.bin/domaingate`],
    });
    writeFileSync(`${app}/program.ts`, PROGRAM);
    await succeed(app, `${ROOT}node_modules/.bin/tsc`, "--strict", "--module", "nodenext", "program.ts");
    const script = `import("./program.js").then((program) => program.reasonAt("${dev.grpc}")).then(console.log)`;
    expect(await succeed(app, process.execPath, "-e", script)).toBe("EmailDomainBlocked\n");
    expect((await fetch(`http://${dev.http}/`)).status).toBe(200);
    expect(existsSync(`${installed}/proto/domaingate/v1/decision.proto`)).toBe(true);
    await dev.process.stop("SIGTERM");
  });

  test("the client loads from CommonJS too, and brings in no SQLite or Redis code", async () => {
    const script =
      'require("domaingate/client").createGate().close(); Object.keys(require.cache).join("\\n")';
    const loaded = await succeed(app, process.execPath, "-p", script);
    expect(loaded).toContain("dist/client/index.js");
    expect(loaded).not.toMatch(/sqlite|redis/i);
  });
});
