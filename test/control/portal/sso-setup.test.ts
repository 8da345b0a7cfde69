import { expect, test } from "vitest";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { httpSession } from "../../support/portal.js";
import { decisions } from "../../support/sandbox.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--connector-setup-url", "https://app.example/sso?c={connector}"], {
  inProcess: true,
});

const wordsOf = (markup) =>
  markup
    .replace(/<[^>]*>/g, "")
    .replace(/&#(\d+);/g, (_, code) => String.fromCodePoint(code))
    .replace(/\s+/g, " ");

async function newOwner() {
  const organization = world.fresh("org");
  await world.staff.createOrganization({ name: organization });
  const owner = await world.member(organization, Role.OWNER);
  const { get, post } = await httpSession(`http://${world.server.http}`, owner.secret);
  const markup = async (path) => (await get(path)).text();
  /** The page that a form leads to. */
  const submit = async (path, fields) => {
    const response = await post(path, fields);
    return response.status === 303 ? markup(response.headers.get("location")) : response.text();
  };
  return { organization, owner, markup, submit };
}

test("a domain's page follows an owner from the claim to enforcement", async () => {
  const { organization, owner, markup, submit } = await newOwner();
  const domain = "steps.example";
  const page = `/domains/${domain}/policy`;
  const done = async () =>
    [...(await markup(page)).matchAll(/"done"[^>]*>\s*<strong>([^<]+)/g)].map(([, step]) => step);
  const save = async (fields) => {
    const { revision } = (await owner.getDomain({ domain })).domain;
    return wordsOf(await submit(page, { policy: "SSO_ONLY", connector, revision, ...fields }));
  };

  expect(wordsOf(await submit("/claim", { organization, domain }))).toMatch(
    /Waiting for DNS.*looked for automatically until/,
  );
  world.clock.advance(72 * 3_600_000);
  const later = await httpSession(`http://${world.server.http}`, owner.secret);
  expect(await (await later.get(`/domains/${domain}`)).text()).toContain("Keep looking");
  world.clock.advance(-72 * 3_600_000);
  await world.claim(owner, organization, domain);
  world.clock.advance(15_000);
  await expect.poll(done).toEqual(["Domain proved"]);

  const metadata = '<EntityDescriptor entityID="urn:steps:idp"><IDPSSODescriptor/></EntityDescriptor>';
  const added = await submit(`/connectors/create?organization=${organization}`, {
    display_name: "Steps",
    protocol: "SAML",
    entity_id: metadata,
  });
  const [{ name: connector }] = (await owner.listConnectors({ organization })).connectors;
  expect(added).toContain(`href="https://app.example/sso?c=${connector}"`);
  expect(wordsOf(added)).toMatch(/SAML entity IDurn:steps:idp.*Last loginNone seen yet/);
  const form = await markup(page);
  expect(form).toContain('value="trial" checked');
  expect(form).toContain(`value="${connector}" selected`);
  await save({ when: "trial" });
  expect(await done()).toEqual(["Domain proved", "Connector chosen", "Trial"]);

  expect(wordsOf(await markup(page))).toContain("Next, sign in through your identity provider once.");

  const { revision: minRevision } = (await owner.getDomain({ domain })).domain;
  const signIn = (issuer, at = domain) =>
    decisions(world.sidecar).evaluate({
      verifiedEmails: [`u@${at}`],
      minRevision,
      method: LoginMethod.FEDERATION,
      connector,
      issuer,
    });
  await signIn("urn:<b>other");
  await expect.poll(() => markup(page)).toContain("urn:&#60;b&#62;other");
  expect(await done()).not.toContain("Login seen");
  expect(await save({ when: "now" })).toMatch(
    /Enforce this policy\?.*Logins name another issuer.*urn:<b>other/,
  );
  await signIn("urn:steps:idp", "steps.elsewhere.example");
  await expect.poll(() => markup("/connectors")).toContain("A later login had the right one");
  expect(await done()).not.toContain("Login seen");
  expect(wordsOf(await markup(page))).toContain("sign in through it with an address at steps.example");
  expect(await save({ when: "now" })).toContain("Nobody at this domain is known to have got in");

  await signIn("urn:steps:idp");
  await expect.poll(done).toContain("Login seen");
  for (const words of [wordsOf(await markup(page)), await save({ when: "now" })])
    expect(words).toMatch(/may still have failed on the platform\. Before you enforce, sign in through/);
  expect(wordsOf(await markup(`/domains/${domain}/impact`))).toMatch(
    /has judged logins only today.*may still have failed/,
  );

  await save({ when: "now", confirmed: "on" });
  expect(await done()).toEqual(["Domain proved", "Connector chosen", "Login seen", "Trial", "Enforced"]);
  expect(await markup(page)).toContain('value="now" checked');
});

test.each([
  ["@one.example", "one.example"],
  [" Ann@Two.example ", "two.example"],
  ["https://www.three.example:8443/about?x=a@b#top", "three.example"],
  ["HTTP://eu.four.example", "eu.four.example"],
  ["five.example/", "five.example"],
  ["https://www.example", "www.example"],
])("the claim form reads %s as %s, and says so", async (domain, understood) => {
  const { organization, submit } = await newOwner();
  expect(wordsOf(await submit("/claim", { organization, domain }))).toContain(`Understood as ${understood}`);
});

test("the claim form remarks on a website's name", async () => {
  const { organization, submit } = await newOwner();
  expect(wordsOf(await submit("/claim", { organization, domain: "www.six.example" }))).toMatch(
    /looks like a website's name.*No longer need this domain\?If you withdraw it/,
  );
});

test("a subdomain's page says beforehand that verifying leaves the parent's policy, but not to a stranger", async () => {
  const [{ organization, owner, domain: parent, connector }, stranger] = [
    await world.tenant(),
    await newOwner(),
  ];
  await owner.setPolicy(policy(parent, "SSO_ONLY", { connector, includeSubdomains: true }));
  const domain = `eu.${parent}`;
  expect((await owner.claimDomain({ organization, domain })).domain.autoVerifyEndTime).toBeUndefined();
  const { get } = await httpSession(`http://${world.server.http}`, owner.secret);
  const page = async () => wordsOf(await (await get(`/domains/${domain}`)).text());
  expect(await page()).toMatch(/covers this domain already.*not verified automatically.*Verify, and leave/);
  expect(await page()).not.toMatch(/Keep looking|Waiting for DNS/);
  expect((await world.platform.cli(["domain", "show", domain])).stdout).toContain(
    `out of the policy of ${parent}`,
  );
  expect(await stranger.submit("/claim", { organization: stranger.organization, domain })).not.toContain(
    "covers this",
  );

  await world.claim(owner, organization, domain);
  await owner.verifyDomain({ organization, domain });
  expect(await page()).toContain("Release this domain");
  await world.member(organization, Role.OWNER);
  expect(await page()).not.toContain("Release this domain");
});

test("the claim form guesses at nothing that could be read in two ways", async () => {
  const { organization, owner, submit } = await newOwner();
  for (const domain of [
    "https://a.example@b.example/",
    "a@b.example, c@d.example",
    "ftp://a.example",
    "a.example b.example",
  ])
    expect(await submit("/adopt", { organization, domain }), domain).toContain("Check what you entered");
  expect((await owner.listDomains({})).domains).toEqual([]);
});

test("a page offers only the controls that would work", async () => {
  const { organization, owner, domain } = await world.tenant();
  const [admin, viewer] = [
    await world.member(organization, Role.ADMIN),
    await world.member(organization, Role.VIEWER),
  ];
  await owner.createInvitation({ organization, email: "next@elsewhere.example", role: Role.ADMIN });
  const pageOf = async ({ secret }, path) =>
    (await (await httpSession(`http://${world.server.http}`, secret)).get(path)).text();
  const removable = (page) =>
    [...page.matchAll(/Remove<span class="unseen"> (\w+)/g)].map(([, id]) => id).sort();

  const [owners, admins] = [await pageOf(owner, "/members"), await pageOf(admin, "/members")];
  expect([removable(owners), removable(admins)]).toEqual([[admin.id, viewer.id].sort(), [viewer.id]]);
  expect(owners).toContain("Withdraw");
  expect(owners).not.toContain("Leave");
  expect(admins).not.toMatch(/Withdraw|value="OWNER"/);
  expect(await pageOf(owner, "/connectors")).not.toContain("/connectors/check");

  await owner.setPolicy(policy(domain, "BLOCK_ALL"));
  expect(await pageOf(owner, `/domains/${domain}`)).toContain("Release this domain");
  await world.member(organization, Role.OWNER);
  expect(await pageOf(owner, `/domains/${domain}`)).not.toContain("Release this domain");
});

test("a refusal is worded from its details, and users' text in a message stays as they wrote it", async () => {
  const { organization, submit } = await newOwner();
  const create = (fields) => submit(`/connectors/create?organization=${organization}`, fields).then(wordsOf);
  expect(await create({ display_name: "a\tb", issuer_url: "urn:a:b" })).toContain(
    "Name: it has a control character.",
  );
  expect(
    await create({ issuer_url: "https://idp.example/SSO_ONLY/.well-known/openid-configuration" }),
  ).toContain("usually https://idp.example/SSO_ONLY.");
});
