import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { domaingate } from "../support/processes.js";

test("dev and apply import bare lists, and their policies decide logins", async () => {
  const sandbox = testSandbox();
  const hosts = sandbox.file("hosts", "127.0.0.1 localhost\n0.0.0.0 police.uk\n");
  const server = await sandbox.dev(["--policies", hosts, "--policy", "block-all"]);
  const url = ["--url", `http://${server.http}`];
  const applied = await domaingate([
    ...["apply", sandbox.file("ours.txt", "acme.example\nco.uk\n"), ...url, "--token", server.staffKey],
    ...["--policy", "sso-only", "--connector", "idp", "--include-subdomains", "--skip-invalid"],
    ...["--assume-verified", "--yes", "--wait"],
  ]);
  expect(applied).toMatchObject({ code: 0, stderr: expect.stringContaining('line 2: skipped "co.uk"') });
  const answerFor = async (address) => (await domaingate(["evaluate", address, ...url])).stdout;
  expect(await answerFor("me@police.uk")).toContain("EmailDomainBlocked");
  expect(await answerFor("me@kent.police.uk")).toContain("ALLOW");
  expect(await answerFor("me@eu.acme.example")).toContain("EmailDomainRequiresSso");
});

test("validate warns of mistaken names, and of flags that do nothing", async () => {
  const rows = 'domain,policy,connector,organization\na.example,SSO_ONLY,"x,y",acme # sold\n';
  const file = testSandbox().file("f.csv", rows);
  const { code, stdout, stderr } = await domaingate(["validate", file, "--report-only"]);
  expect(code).toBe(0);
  expect(JSON.parse(stdout).domains).toMatchObject([{ connector: "x,y", report_only: false }]);
  expect(stderr).toMatch(/nothing without --policy\n.*line 2: .*is a list.*\n.*line 2: .*ends in a comment/);
  expect(await domaingate(["validate", file, "--policy", "block-all", "--connector", "x"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("only with --policy sso-only"),
  });
});
