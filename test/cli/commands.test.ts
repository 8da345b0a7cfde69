import { expect, test } from "vitest";
import { cli as runCli } from "../support/cli.js";
import { freePort } from "../support/processes.js";
import { verdict } from "../support/sandbox.js";
import { policy, suiteTenants } from "../support/tenants.js";

const world = suiteTenants([], { inProcess: true });

function cli(line, ...more) {
  const env = {
    DOMAINGATE_URL: `http://${world.server.http}`,
    DOMAINGATE_TOKEN_FILE: world.sandbox.file("token", `${world.server.staffKey}\n`),
  };
  return runCli([...line.split(" "), ...more], { env });
}

async function expectOutputs(steps) {
  for (const [line, output] of steps)
    expect(await cli(line), line).toMatchObject({ code: 0, stdout: expect.stringMatching(output) });
}

test("accounts, organizations and members", () =>
  expectOutputs([
    ["account create a1 --email a@one.example,a@two.example", /a1 +- +a@one.example, a@two.example/],
    ["account update a1 --display-name First --remove-email a@two.example", /a1 +First +a@one.example\n/],
    ["account show a1 --json", /"displayName": "First"/],
    ["account list", /a1 +First/],
    ["org create o1 --display-name One", /o1 +One +0/],
    ["member set a1 --organization o1 --role owner", /OWNER/],
    ["member list --organization o1", /a1 +First +OWNER/],
    ["org show o1", /o1 +One +1/],
    ["member remove a1 --organization o1", /Removed a1/],
    ["account delete a1", /Deleted a1/],
    ["org delete o1", /Deleted o1/],
    ["org list", /No organizations/],
  ]));

test("connectors, domains and policies", async () => {
  const { organization, domain, owner, connector } = await world.tenant();
  await expectOutputs([
    [
      `connector create spare --organization ${organization} --issuer-url https://a.example`,
      /spare +spare +https:\/\/a.example/,
    ],
    ["connector update spare --display-name Spare", /spare +Spare +https:\/\/a.example/],
    [`connector list --organization ${organization}`, /Spare/],
    ["connector delete spare", /Deleted/],
    [`policy set ${domain} block-all --dry-run --token ${owner.secret}`, /ALLOW_ALL +BLOCK_ALL\n.*dry run/],
    [
      `policy set ${domain} sso-only --connector ${connector} --include-subdomains --report-only --token ${owner.secret}`,
      /is published/,
    ],
    [`policy get ${domain}`, /Policy +SSO_ONLY via \S+, with subdomains, report only/],
    [
      `policy test u@eu.${domain} --method password`,
      /ALLOW[\s\S]*would be refused with EmailDomainRequiresSso/,
    ],
    [`domain list --search ${organization}`, /verified +SSO_ONLY/],
    [`audit --domain ${domain} --limit 1`, /policy: ALLOW_ALL → SSO_ONLY/],
    [`domain release ${domain} --reason sold`, /is released/],
  ]);
});

test("staff block a domain that nobody holds", async () => {
  await expectOutputs([
    ["block spam.example --reason spam --dry-run", /spam.example +default +\(new\) +BLOCK_ALL\n.*dry run/],
    ["block spam.example --reason spam --wait", /\(new\) +BLOCK_ALL\n.*enforced on 1 of 1/],
    ["block spam.example --reason spam", /blocked already/],
    ["audit --domain spam.example --since 1h", /policy.import .* spam\n/],
  ]);
  expect(await verdict(world.sidecar, "spam.example")).toBe("EmailDomainBlocked");
  expect((await cli("block spam.example")).stderr).toContain("--reason: this flag is required");
});

test("block narrows a public suffix and names a bad domain, and policy set points staff to it", async () => {
  expect(await cli("block github.io --include-subdomains --reason spam")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/github.io .* BLOCK_ALL\n/),
    stderr: expect.stringContaining("only the name itself is blocked"),
  });
  expect((await cli("block 10.0.0.1 --reason spam")).stderr).toMatch(/^error: 10.0.0.1 is a number/);
  expect((await cli("policy set github.io block-all")).stderr).toContain("`domaingate block`");
});

test("a block of a held domain keeps its holder, frees no subdomain, and is for staff", async () => {
  const { organization, domain, owner, connector } = await world.tenant();
  await owner.setPolicy(policy(domain, "SSO_ONLY", { connector, includeSubdomains: true }));
  const refused = await cli(`block ${domain} --reason x --token ${owner.secret}`);
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining("policy set DOMAIN block-all")]);

  const { code, stdout, stderr } = await cli(`block ${domain} --reason breach --wait`);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^warning: .* covers them too\n$/)]);
  expect(stdout).toMatch(new RegExp(`${organization} +SSO_ONLY.* BLOCK_ALL, with subdomains`));
  expect(await verdict(world.sidecar, `eu.${domain}`)).toBe("EmailDomainBlocked");
});

test("health prints JSON, and prune-audit takes an age", async () => {
  const health = await cli("health --json --ops-listen", world.sidecar.ops);
  expect(JSON.parse(health.stdout)).toEqual({ ready: true });
  const absent = await cli(`health --json --ops-listen 127.0.0.1:${await freePort()}`);
  expect(JSON.parse(absent.stderr).error.reason).toBe("NOT_READY");
  await expectOutputs([["prune-audit --before 365d --archive none --reason x --dry-run", /prune 0 entries/]]);
});

test("keys", async () => {
  const { key, secret } = JSON.parse(
    (await cli("key create --staff --label ci --expires-in 90d --json")).stdout,
  );
  await expectOutputs([
    [`whoami --token ${secret}`, new RegExp(`Staff, with the key ${key.id}`)],
    ["key list", new RegExp(`${key.id} +\\(staff\\) +ci +\\S+Z +\\S+Z +-`)],
    [`key revoke ${key.id}`, /Z\n$/],
  ]);
  expect(await cli("whoami --token", secret)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("revoked"),
  });
  const { staffKey } = JSON.parse(
    (await cli("recover-staff-key --json --data-dir", world.server.directory)).stdout,
  );
  expect((await cli("whoami --token", staffKey)).code).toBe(0);
});

test("a server that is not there is a failure that names the address", async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  expect(await cli("evaluate u@a.example --url", url)).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(`no answer from ${url}`),
  });
});
