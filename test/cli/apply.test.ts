import { beforeAll, expect, test } from "vitest";
import { cli as run } from "../support/cli.js";
import { suiteSandbox } from "../support/fixtures.js";
import { ROOT } from "../support/processes.js";
import { verdict } from "../support/sandbox.js";

const sandbox = suiteSandbox();
let server;

beforeAll(async () => {
  server = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`]);
});

function cli(args, options = {}) {
  return run([...args, "--url", `http://${server.http}`, "--token", server.staffKey], options);
}

function blocking(domain) {
  return sandbox.file(`${domain}.csv`, `domain,policy\n${domain},BLOCK_ALL\n`);
}

test("apply shows a plan and asks; only yes applies it", async () => {
  const args = ["apply", blocking("open.example"), "--assume-verified", "--wait"];
  const declined = await cli(args, { input: "n\n" });
  expect(declined).toMatchObject({ code: 1, stdout: "" });
  expect(declined.stderr).toMatch(/open\.example +default +ALLOW_ALL +BLOCK_ALL[\s\S]*\[y\/N\]/);
  expect(await cli(args, { env: { DOMAINGATE_YES: "false" } })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("pass --yes"),
  });
  expect(await cli([...args, "--dry-run", "--yes"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Would apply: 1 changed"),
  });
  expect(await verdict(server, "open.example")).toBe("allow");

  expect(await cli(args, { input: "y\n" })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Applied: 1 changed"),
  });
  expect(await verdict(server, "open.example")).toBe("EmailDomainBlocked");
});

test("one bad row applies nothing", async () => {
  const file = sandbox.file("bad.csv", "domain,policy\nfirst.example,BLOCK_ALL\nsecond.example,SSO_ONLY\n");
  expect(await cli(["apply", file, "--assume-verified", "--yes"])).toEqual({
    code: 1,
    stdout: "",
    stderr: `error: ${file}: line 3: SSO_ONLY needs a connector\n`,
  });
  expect((await cli(["domain", "show", "first.example"])).code).toBe(1);
});

test("staff are told to use --assume-verified", async () => {
  expect(await cli(["apply", blocking("a.example"), "--yes"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--assume-verified"),
  });
});

test("a repeat with the same request id succeeds and undoes nothing, with a prompt or without", async () => {
  const args = [
    "apply",
    blocking("again.example"),
    "--assume-verified",
    "--request-id",
    "deploy-1",
    "--json",
  ];
  const first = await cli([...args, "--yes"]);
  expect(JSON.parse(first.stdout)).toMatchObject({ created: 1, rollout: { published: true } });
  await cli(["unblock", "again.example", "--reason", "test", "--wait"]);
  for (const repeat of [await cli([...args, "--yes"]), await cli(args, { input: "y\n" })]) {
    expect(repeat).toMatchObject({ code: 0, stderr: expect.stringContaining("nothing changed now") });
    expect(JSON.parse(repeat.stdout)).toEqual({ ...JSON.parse(first.stdout), replayed: true });
  }
  expect(await verdict(server, "again.example")).toBe("allow");
});

test.each(["yaml", "json", "csv"])("apply reads an export in %s back as no change", async (format) => {
  const awkward = {
    domain: "formula.example",
    policy: "SSO_ONLY",
    connector: "=HYPERLINK(1)",
    organization: "Müller, Söhne",
  };
  await cli(["apply", "-", "--assume-verified", "--yes"], { input: JSON.stringify({ domains: [awkward] }) });
  const { stdout } = await cli(["export", "--format", format]);
  expect(stdout).toContain(format === "csv" ? ",'=HYPERLINK(1)," : "=HYPERLINK(1)");
  const { created, updated, unchanged } = JSON.parse(
    (await cli(["apply", sandbox.file(`export.${format}`, stdout), "--assume-verified", "--json"])).stdout,
  );
  expect([created, updated]).toEqual([0, 0]);
  expect(unchanged).toBeGreaterThan(13);
});

test("validate prints canonical JSON", async () => {
  const { stdout } = await run(["validate", "-"], {
    input: "Policy;Domain\nblock all;@Bücher.example\nallow-all;a.example",
  });
  const rest = { include_subdomains: false, report_only: false };
  expect(JSON.parse(stdout)).toEqual({
    domains: [
      { domain: "a.example", policy: "ALLOW_ALL", ...rest },
      { domain: "xn--bcher-kva.example", policy: "BLOCK_ALL", ...rest },
    ],
  });
});

test("a file too large for one message is uploaded in parts, and applies as one revision", async () => {
  const name = (index) => `d${index}.${`${"x".repeat(60)}.`.repeat(3)}example`;
  const list = Array.from({ length: 2500 }, (_, index) => name(index)).join("\n");
  const flags = ["--policy", "block-all", "--assume-verified", "--yes", "--wait", "--json"];
  const { stdout, stderr } = await cli(["apply", sandbox.file("large.txt", list), ...flags]);
  expect(stderr).toContain("Sent 2,500 of 2,500 domains");
  const { created, rollout } = JSON.parse(stdout);
  expect(created).toBe(2500);
  for (const domain of [name(0), name(2499)]) {
    expect(await verdict(server, domain)).toBe("EmailDomainBlocked");
    expect(JSON.parse((await cli(["domain", "show", domain, "--json"])).stdout).domain.revision).toBe(
      rollout.revision,
    );
  }
});
