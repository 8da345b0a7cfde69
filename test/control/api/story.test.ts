import { expect, test } from "vitest";
import { startDnsServer } from "../../support/dns-server.js";
import { testSandbox } from "../../support/fixtures.js";

test("an owner claims, verifies, is warned, blocks their own domain, is locked out and is let back in", async () => {
  const sandbox = testSandbox();
  const dns = await startDnsServer(sandbox);
  const platform = await sandbox.platform((await sandbox.redis()).url, ["--dns-resolver", dns.address]);
  const sidecar = await (await platform.sidecar()).ready();
  const staff = (line, ...more) => platform.cli([...line.split(" "), ...more]);
  const login = () => staff(`evaluate owner@acme.example --url http://${sidecar.http}`);

  await staff("account create owner --email owner@acme.example");
  await staff("org create acme --owner owner");
  const { secret } = JSON.parse((await staff("key create --account owner --json")).stdout);
  const owner = (line) => staff(line, "--token", secret);

  const { stdout: instructions } = await owner("domain claim acme.example --organization acme");
  expect(await owner("domain verify acme.example")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no TXT record"),
  });
  dns.publish(/Name +(\S+)/.exec(instructions)[1], /Value +(\S+)/.exec(instructions)[1]);
  expect(await owner("domain verify acme.example")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("acme.example is verified"),
  });

  expect(await owner("policy set acme.example block-all")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Your own address at acme.example .*--acknowledge-lockout/),
  });
  expect(await login()).toMatchObject({ code: 0, stdout: expect.stringMatching(/^ALLOW/) });

  expect(await owner("policy set acme.example block-all --acknowledge-lockout --wait")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("enforced on 1 of 1 sidecar."),
  });
  expect(await login()).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/^DENY \(EmailDomainBlocked\)/),
  });
  const lockedOut = await owner("policy set acme.example allow-all --json");
  expect(lockedOut.code).toBe(1);
  expect(JSON.parse(lockedOut.stderr).error).toEqual({
    reason: "LOGIN_REFUSED",
    message: expect.stringContaining("staff"),
  });

  expect((await staff("unblock acme.example --wait --reason", "ticket 12")).code).toBe(0);
  expect((await login()).code).toBe(0);
  const { entries } = JSON.parse((await owner("audit --domain acme.example --json")).stdout);
  expect(
    entries.toReversed().map(({ actor, action, refusal, reason }) => [actor, action, refusal || reason]),
  ).toEqual([
    ["account:owner", "domain.claim", ""],
    ["account:owner", "domain.verify", "DNS_RECORD_MISSING"],
    ["account:owner", "domain.verify", ""],
    ["account:owner", "policy.set", "LOCKOUT_NOT_ACKNOWLEDGED"],
    ["account:owner", "policy.set", ""],
    ["account:owner", "key.use", "LOGIN_REFUSED"],
    ["staff", "policy.unblock", "ticket 12"],
  ]);
});
