import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { BLOCKED, login } from "../../support/replication.js";
import { outcomeOf } from "../../support/rpc.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });
const importing = (entries, rest = {}) =>
  world.staff.applyPolicies({ entries, assumeVerified: true, ...rest });
const stored = async (domain) => LoginPolicy[(await world.staff.getDomain({ domain })).domain.policy.policy];
const blocks = (stem, count) =>
  Array.from({ length: count }, (_, i) => policy(`${stem}-${i}.example`, "BLOCK_ALL"));
const apply = (names, ...args) =>
  world.platform.cli(["apply", "-", "--policy", "block-all", "--assume-verified", ...args], {
    input: names.join("\n"),
  });
const found = async (client, search) =>
  (await client.listDomains({ search })).domains.map(({ domain }) => domain);

test("a child's trial with subdomains lifts its parent's block nowhere", async () => {
  const { owner, organization, domain } = await world.tenant();
  const [child, under] = [`lab.${domain}`, `x.lab.${domain}`];
  await world.adopt(owner, organization, child);
  await owner.setPolicy(policy(domain, "BLOCK_ALL", { includeSubdomains: true }));
  const person = await world.person(`u@${under}`);
  const trial = await owner.applyPolicies({
    entries: [policy(child, "BLOCK_ALL", { includeSubdomains: true, reportOnly: true })],
  });

  expect(trial.loosened).toBe(0);
  expect((await login(world.sidecar, under, trial.rollout.revision)).reason).toBe(BLOCKED);
  expect(await login(world.sidecar, child)).toMatchObject({ reason: "", reportOnlyReason: BLOCKED });
  expect((await decisions(world.sidecar).discover({ email: `u@${under}` })).policy.domain).toBe(domain);
  const tried = await owner.testLogin({
    login: { verifiedEmails: [`u@${under}`], method: LoginMethod.PASSKEY },
  });
  expect(tried.result.reason).toBe(BLOCKED);
  expect(await outcomeOf(person.getCaller({}))).toBe("LOGIN_REFUSED");
  await world.staff.unblockDomain({ domain: child, reason: "end of the trial" });
  expect(await outcomeOf(person.getCaller({}))).toBe("LOGIN_REFUSED");

  const widened = await owner.applyPolicies({
    entries: [policy(child, "ALLOW_ALL", { includeSubdomains: true })],
  });
  expect(widened.loosened).toBe(1);
  expect(await outcomeOf(person.getCaller({}))).toBe("OK");
});

test("an owner is warned when a child's policy becomes a trial and a parent's block takes their address", async () => {
  const { owner, organization, domain } = await world.tenant();
  await world.adopt(owner, organization, `lab.${domain}`);
  const open = (rest) => policy(`lab.${domain}`, "ALLOW_ALL", { includeSubdomains: true, ...rest });
  await owner.applyPolicies({ entries: [policy(domain, "BLOCK_ALL", { includeSubdomains: true }), open()] });
  await world.staff.updateAccount({ id: owner.id, addEmails: [`me@x.lab.${domain}`] });
  expect(await outcomeOf(owner.setPolicy(open({ reportOnly: true })))).toBe("LOCKOUT_NOT_ACKNOWLEDGED");
});

test("an import names the customer's domain that it overwrites, ahead of a thousand new ones", async () => {
  const { organization, domain } = await world.tenant();
  const entries = [...blocks("a", 1000), policy(domain, "BLOCK_ALL")];
  const plan = await importing(entries, { dryRun: true });
  expect(plan.changes[0].after.domain).toBe(domain);
  expect(plan.warnings).toMatchObject([{ code: "OVERWRITES_HOLDER", domain, organization }]);
  const named = [{ ...policy(domain, "BLOCK_ALL"), organization }];
  expect((await importing(named, { dryRun: true })).warnings).toEqual([]);
});

test("--keep-existing only creates, so an exception survives a repeated import", async () => {
  const { domain } = await world.tenant();
  const list = ["keep-1.example", "keep-2.example", domain];
  expect((await apply(list, "--keep-existing", "--yes")).stdout).toMatch(
    /2 new domains.*Kept as they are.*1 domain/s,
  );
  await world.staff.unblockDomain({ domain: "keep-1.example", reason: "a partner" });
  expect((await apply(list, "--keep-existing", "--yes")).stdout).toMatch(
    /No changes.*Kept as they are.*2 domains/s,
  );
  expect(await Promise.all(list.map(stored))).toEqual(["ALLOW_ALL", "BLOCK_ALL", "ALLOW_ALL"]);
});

test("--prune opens only that organization's unlisted domains, and shows them first", async () => {
  const prune = ["--prune", "--organization", "lists"];
  await importing([policy("other.prune.example", "BLOCK_ALL")]);
  await apply(["stays.prune.example", "z-goes.prune.example"], ...prune, "--yes");
  const list = ["a-new.prune.example", "stays.prune.example"];
  const plan = JSON.parse((await apply(list, ...prune, "--dry-run", "--json")).stdout);
  expect(plan).toMatchObject({ pruned: 1, loosened: 1, created: 1, unchanged: 1 });
  expect(plan.changes.map(({ after }) => after.domain)).toEqual([
    "z-goes.prune.example",
    "a-new.prune.example",
  ]);

  await apply(list, ...prune, "--yes");
  const names = ["z-goes", "stays", "other"].map((name) => `${name}.prune.example`);
  expect(await Promise.all(names.map(stored))).toEqual(["ALLOW_ALL", "BLOCK_ALL", "BLOCK_ALL"]);
  await expect(importing([], { pruneOrganization: "lists" })).rejects.toThrow("an empty list never prunes");
  expect((await apply(list, ...prune, "--yes", "--skip-invalid")).code).toBe(2);
  expect(await outcomeOf(importing([policy(names[1], "BLOCK_ALL")], { pruneOrganization: "typo" }))).toBe(
    "NOT_FOUND",
  );
});

test("--prune never opens a subdomain of a domain that the list still restricts", async () => {
  const flags = ["--prune", "--organization", "nested", "--include-subdomains", "--yes"];
  const names = ["nested.example", "mx.nested.example"];
  await apply(names, ...flags);
  const { stdout, stderr } = await apply([names[0]], ...flags);
  expect(stdout + stderr).toContain("mx.nested.example is not listed, and keeps its policy");
  expect(await Promise.all(names.map(stored))).toEqual(["BLOCK_ALL", "BLOCK_ALL"]);
  await apply(["other-nested.example"], ...flags);
  expect(await Promise.all(names.map(stored))).toEqual(["ALLOW_ALL", "ALLOW_ALL"]);
});

test("only the sole owner prunes an organization", async () => {
  const [own, other] = [await world.tenant(), await world.tenant()];
  await other.owner.setPolicy(policy(other.domain, "BLOCK_ALL"));
  const request = { entries: [policy(own.domain, "BLOCK_ALL")], pruneOrganization: other.organization };
  expect(await outcomeOf(own.owner.applyPolicies(request))).toBe("NOT_FOUND");
  expect(await stored(other.domain)).toBe("BLOCK_ALL");
});

test.each([
  ["idp-a,idp-b", /line 7: .*is a list/],
  ["okta # the old one", /line 7: .*ends in a comment/],
])("an import creates no connector called %j, but takes one that exists", async (connector, why) => {
  const { organization, domain } = await world.tenant();
  const entries = [{ ...policy(domain, "SSO_ONLY", { connector }), organization, line: 7 }];
  await expect(importing(entries)).rejects.toThrow(why);
  await world.staff.createConnector({ organization, name: connector, issuerUrl: "https://idp.example" });
  expect((await importing(entries)).updated).toBe(1);
});

test("a search finds the parent that governs an address, and part of a Unicode name", async () => {
  const { owner, domain } = await world.tenant();
  expect(await found(owner, `u@eu.${domain}`)).toEqual([]);
  await owner.setPolicy(policy(domain, "BLOCK_ALL", { includeSubdomains: true }));
  expect([await found(owner, `u@eu.${domain}`), await found(owner, `a.EU.${domain}`)]).toEqual([
    [domain],
    [domain],
  ]);
  expect(await found((await world.tenant()).owner, `eu.${domain}`)).toEqual([]);

  await importing([policy("münchen-mail.example", "BLOCK_ALL")]);
  for (const search of ["münchen", "MÜNCH", "ünchen-m", "mu\u0308nchen", "xn--mnchen"])
    expect(await found(world.staff, search), search).toEqual(["xn--mnchen-mail-thb.example"]);
  expect(await found(world.staff, "%")).toEqual([]);
});

test("an export gives one revision, although every page is read at another", async () => {
  await importing(blocks("export", 2100));
  const { organization } = await world.tenant();
  const writes = [
    () => importing([policy("export-0.example", "ALLOW_ALL"), policy("export-999.example", "ALLOW_ALL")]),
    () => world.staff.releaseDomain({ domain: "export-1.example", reason: "gone" }),
    () => world.staff.transferDomain({ domain: "export-10.example", organization, reason: "sold" }),
  ];
  // Stands between the command and the control plane, and has a change made after each answer.
  const proxy = createServer(async (request, response) => {
    const { authorization, "content-type": type } = request.headers;
    const options = {
      method: "POST",
      headers: { authorization, "content-type": type },
      body: await buffer(request),
    };
    const answer = await fetch(`http://${world.server.http}${request.url}`, options);
    const body = Buffer.from(await answer.arrayBuffer());
    await (writes.shift() ?? (() => world.tenant()))();
    response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") }).end(body);
  }).listen(0, "127.0.0.1");
  await new Promise((resolve) => proxy.on("listening", resolve));
  world.sandbox.defer(() => proxy.close());

  const url = `http://127.0.0.1:${proxy.address().port}`;
  const during = await world.platform.cli(["export", "--organization", "default", "--url", url]);
  expect(writes).toEqual([]);
  expect(during.stdout).not.toMatch(/export-10?\.example/);
  expect(during).toEqual(await world.platform.cli(["export", "--organization", "default"]));
});

test("an import verifies its organization's pending claim in place, beside domains that are new", async () => {
  const [{ owner, organization }, rival] = [await world.tenant(), await world.tenant()];
  const domains = ["claimed.example", "contested.example", "unclaimed.example"];
  await world.claim(owner, organization, domains[0]);
  await world.claim(rival.owner, rival.organization, domains[1]);
  const entries = domains.map((domain) => ({ ...policy(domain, "BLOCK_ALL"), organization }));
  const { created } = await importing(entries, { waitSeconds: 60 });
  expect(created).toBe(3);
  for (const domain of domains) expect((await login(world.sidecar, domain)).reason).toBe(BLOCKED);
});
