import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { testSandbox } from "../support/fixtures.js";

test("dev and apply import bare lists, and their policies decide logins", async () => {
  const sandbox = testSandbox();
  const hosts = sandbox.file("hosts", "127.0.0.1 localhost\n0.0.0.0 police.uk\n");
  const server = await sandbox.dev(["--policies", hosts, "--policy", "block-all"]);
  const url = ["--url", `http://${server.http}`];
  const apply = (list) =>
    cli([
      ...["apply", sandbox.file("ours.txt", list), ...url, "--token", server.staffKey],
      ...["--policy", "sso-only", "--connector", "idp", "--include-subdomains", "--organization", "lists"],
      ...["--assume-verified", "--yes", "--wait", list.includes("!") ? "--skip-invalid" : "--prune"],
    ]);
  expect(await apply("gone.example\nbad!.example\n")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('line 2: skipped "bad!.example"'),
  });
  expect(await apply("acme.example\nco.uk\n")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('only the name itself for "co.uk"'),
  });
  const answerFor = async (address) => (await cli(["evaluate", address, ...url])).stdout;
  expect(await answerFor("me@police.uk")).toContain("EmailDomainBlocked");
  expect(await answerFor("me@kent.police.uk")).toContain("ALLOW");
  expect(await answerFor("me@eu.acme.example")).toContain("EmailDomainRequiresSso");
  expect(await answerFor("me@co.uk")).toContain("EmailDomainRequiresSso");
  expect(await answerFor("me@shop.co.uk")).toContain("ALLOW");
  expect(await answerFor("me@gone.example")).toContain("ALLOW");
});

test("validate warns of mistaken names, and of flags that do nothing", async () => {
  const rows = 'domain,policy,connector,organization\na.example,SSO_ONLY,"x,y",acme # sold\n';
  const file = testSandbox().file("f.csv", rows);
  const { code, stdout, stderr } = await cli(["validate", file, "--report-only"]);
  expect(code).toBe(0);
  expect(JSON.parse(stdout).domains).toMatchObject([{ connector: "x,y", report_only: false }]);
  expect(stderr).toMatch(/nothing without --policy\n.*line 2: .*is a list.*\n.*line 2: .*ends in a comment/);
  expect(await cli(["validate", file, "--policy", "block-all", "--connector", "x"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("only with --policy sso-only"),
  });
});
