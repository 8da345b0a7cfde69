import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { suiteSandbox } from "./support/fixtures.js";
import { Process, ROOT, run } from "./support/processes.js";

const readme = readFileSync(`${ROOT}README.md`, "utf8");
const blocks = [...readme.matchAll(/```\w*\n([\s\S]*?)```/g)].map(([, block]) => block);
const sandbox = suiteSandbox();
let banner;

beforeAll(async () => {
  const env = Object.fromEntries(
    ["GRPC", "HTTP", "OPS"].map((name) => [`DOMAINGATE_${name}_LISTEN`, "127.0.0.1:0"]),
  );
  const { start } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8")).scripts;
  const dev = new Process("sh", ["-c", `exec ${start}`], { cwd: ROOT, env });
  sandbox.defer(() => dev.stop("SIGTERM"));
  await dev.line(/export/);
  banner = dev.stdout;
});

function shell(script) {
  return run("bash", ["-c", script], { cwd: ROOT, env: { no_proxy: "127.0.0.1" } });
}

test("the curl line that npm start prints gets a refusal", async () => {
  const { stdout } = await shell(/curl .*/.exec(banner)[0]);
  expect(JSON.parse(stdout)).toMatchObject({ decision: "DECISION_DENY", reason: "EmailDomainBlocked" });
});

test("the quick start's commands print what it shows", async () => {
  const page = readFileSync(`${ROOT}docs/getting-started/quick-start.md`, "utf8");
  const [start, shortcut, ...steps] = page.matchAll(/```sh\n([^`]*)```(?:\n\n```text\n([^`]*)\n```)?/g);
  expect(start[1]).toBe("npm ci && npm start\n");
  expect(steps).toHaveLength(4);
  for (const [, commands, shown] of steps) {
    const { code, stdout, stderr } = await shell(
      `set -e\n${/export .*/.exec(banner)[0]}\n${shortcut[1]}${commands}`,
    );
    expect(code, stderr).toBe(shown?.startsWith("DENY") ? 3 : 0);
    expect(stdout).toContain(shown ?? "");
  }
});

test("the client example is sent to the example's connector", async () => {
  const source = blocks
    .find((block) => block.includes("gate.evaluate"))
    .replace("127.0.0.1:7420", /gRPC +(\S+)/.exec(banner)[1]);
  const { stdout } = await run(process.execPath, ["--input-type=module", "-e", source], { cwd: ROOT });
  expect(stdout).toBe("EmailDomainRequiresSso acme-okta\n");
});
