import { beforeAll, describe, expect, test } from "vitest";
import { suiteSandbox } from "../support/fixtures.js";
import { until } from "../support/processes.js";
import { verdict } from "../support/sandbox.js";
import { startScriptedIssuer } from "../support/scripted-issuer.js";
import { Browser, outcome } from "./browser.js";
import { PASSWORD, startKratos } from "./kratos-server.js";

const [OK, BLOCKED, NEEDS_SSO] = ["ok", "EmailDomainBlocked", "EmailDomainRequiresSso"];
const GOVERNED = "EmailAddressGoverned";
const DOMAINS = {
  "no policy": "free.example",
  ALLOW_ALL: "open.example",
  BLOCK_ALL: "blocked.example",
  SSO_ONLY: "acme.example",
};
const POLICIES = Object.keys(DOMAINS);
const WAYS = ["password", "code", "social", "acme"];
const EVERY_PAIR = POLICIES.flatMap((policy) => WAYS.map((way) => [way, policy]));

const sandbox = suiteSandbox();
let platform, sidecar, issuer, kratos;
let count = 0;

const address = (policy) => `u${++count}@${DOMAINS[policy]}`;
const browser = (server = kratos) => new Browser(server, issuer);

function expected(policy, way) {
  if (policy === "BLOCK_ALL") return BLOCKED;
  return policy === "SSO_ONLY" && way !== "acme" ? NEEDS_SSO : OK;
}

async function existing(policy, options) {
  const email = address(policy);
  await kratos.create(email, options);
  return email;
}

/** A password session that began before the address's policy applied to it. */
async function signedIn(policy) {
  const [email, person] = [await existing(policy, { verified: false }), browser()];
  await person.login("password", email);
  await person.viaCode("verification", { email }, email, {});
  expect((await kratos.find(email)).verifiable_addresses).toMatchObject([{ verified: true }]);
  return { email, person };
}

async function expectEntry(person, page, email, result) {
  expect(outcome(page)).toBe(result);
  expect(await person.whoami()).toBe(result === OK ? email : undefined);
}

async function logged({ flow }) {
  const find = () =>
    sidecar.log.split("\n").find((line) => line.includes(flow.ui.messages[0].context.decision_id));
  await expect.poll(find).toBeDefined();
  return JSON.parse(find());
}

beforeAll(async () => {
  issuer = await startScriptedIssuer(sandbox, "kratos", "secret");
  platform = await sandbox.platform((await sandbox.redis()).url);
  await platform.apply([
    { domain: DOMAINS.ALLOW_ALL, policy: "ALLOW_ALL" },
    { domain: DOMAINS.BLOCK_ALL, policy: "BLOCK_ALL" },
    { domain: DOMAINS.SSO_ONLY, policy: "SSO_ONLY", connector: "acme-okta" },
  ]);
  sidecar = await (await platform.sidecar(["--decision-log", "all"])).ready();
  await until("the policies", async () => (await verdict(sidecar, DOMAINS.BLOCK_ALL)) === BLOCKED);
  kratos = await startKratos(sandbox, { sidecar, issuer });
});

describe("login", () => {
  test.each(EVERY_PAIR)("by %s under %s", async (way, policy) => {
    const [email, person] = [await existing(policy, { linked: true }), browser()];
    await expectEntry(person, await person.login(way, email), email, expected(policy, way));
  });

  test.each(POLICIES)("by a code that is the first proof of the address, under %s", async (policy) => {
    const [email, person] = [await existing(policy, { verified: false }), browser()];
    await expectEntry(person, await person.login("code", email), email, expected(policy));
  });

  test.each(POLICIES)("from a native app under %s", async (policy) => {
    const { ui } = await (await fetch(`${kratos.url}/self-service/login/api`)).json();
    const response = await fetch(ui.action, {
      method: "POST",
      headers: { "content-type": "application/json", accept: "application/json" },
      body: JSON.stringify({ method: "password", identifier: await existing(policy), password: PASSWORD }),
    });
    const flow = await response.json();
    expect([outcome({ flow }), "session_token" in flow]).toEqual([expected(policy), expected(policy) === OK]);
  });

  test("a second factor keeps the proof of the first", async () => {
    const [email, first, second] = [await existing("SSO_ONLY", { linked: true }), browser(), browser()];
    await first.login("acme", email);
    const page = await first.post("settings", { method: "lookup_secret", lookup_secret_regenerate: true });
    const { secrets } = page.flow.ui.nodes.find((node) => node.attributes.id === "lookup_secret_codes")
      .attributes.text.context;
    await first.submit(page, { method: "lookup_secret", lookup_secret_confirm: true });

    const challenge = await second.login("acme", email);
    expect(challenge.flow.requested_aal).toBe("aal2");
    const fields = { method: "lookup_secret", lookup_secret: secrets[0].text };
    await expectEntry(second, await second.submit(challenge, fields), email, OK);
  });

  test("a refusal is on the form, and in the log under the identity's id", async () => {
    const email = await existing("SSO_ONLY");
    const page = await browser().login("password", email);
    expect(page.flow.ui.messages).toMatchObject([
      {
        id: 4900002,
        text: expect.stringContaining("Reference: "),
        context: { required_connector: "acme-okta" },
      },
    ]);
    expect(await logged(page)).toMatchObject({
      method: "PASSWORD",
      account_id: (await kratos.find(email)).id,
    });
  });
});

describe("registration", () => {
  test.each(EVERY_PAIR)("by %s under %s", async (way, policy) => {
    const [email, person] = [address(policy), browser()];
    await expectEntry(person, await person.register(way, email), email, expected(policy, way));
    expect(Boolean(await kratos.find(email))).toBe(expected(policy, way) === OK);
  });

  test("is logged with the all-zero id", async () => {
    const page = await browser().register("password", address("BLOCK_ALL"));
    expect((await logged(page)).account_id).toBe("00000000-0000-0000-0000-000000000000");
  });

  test.each([
    ["no policy", OK],
    ["BLOCK_ALL", BLOCKED],
    ["SSO_ONLY", NEEDS_SSO],
  ])("through the tied provider, with a second address typed in under %s", async (policy, result) => {
    const [email, person] = [address("SSO_ONLY"), browser()];
    const fields = { provider: "acme", "traits.backup": address(policy) };
    await expectEntry(person, await person.viaProvider("registration", fields, email), email, result);
  });
});

test.each(POLICIES)("recovery under %s", async (policy) => {
  for (const verified of [true, false]) {
    const [email, person] = [await existing(policy, { verified }), browser()];
    await expectEntry(person, await person.recover(email), email, expected(policy));
  }
});

describe("settings", () => {
  test.each(POLICIES)("a name can be changed under %s", async (policy) => {
    const { email, person } = await signedIn(policy);
    expect(outcome(await person.saveProfile({ email, name: "New" }))).toBe(OK);
    expect((await kratos.find(email)).traits.name).toBe("New");
  });

  test.each(POLICIES)("leaving an address under %s", async (policy) => {
    const [{ email, person }, next] = [await signedIn(policy), address("no policy")];
    const free = expected(policy) === OK;
    expect(outcome(await person.saveProfile({ email: next }))).toBe(free ? OK : GOVERNED);
    expect(await person.whoami()).toBe(free ? next : email);
  });

  test.each(POLICIES)("taking an address under %s", async (policy) => {
    const [{ email, person }, next] = [await signedIn("no policy"), address(policy)];
    expect(outcome(await person.saveProfile({ email: next }))).toBe(expected(policy));
    expect(await person.whoami()).toBe(expected(policy) === OK ? next : email);
  });

  test.each(POLICIES)(
    "adding an address under %s to an SSO session, whose method Kratos does not tell",
    async (policy) => {
      const [email, person] = [await existing("SSO_ONLY", { linked: true }), browser()];
      await person.login("acme", email);
      expect(outcome(await person.saveProfile({ email, backup: address(policy) }))).toBe(expected(policy));
    },
  );

  test("a form that was opened before the address was verified cannot drop it", async () => {
    const [email, person] = [await existing("BLOCK_ALL", { verified: false }), browser()];
    await person.login("password", email);
    const form = await person.start("settings");
    await person.viaCode("verification", { email }, email, {});
    const fields = { method: "profile", "traits.email": address("no policy") };
    expect(outcome(await person.submit(form, fields))).toBe(GOVERNED);
  });
});

describe("linking a provider", () => {
  const givePassword = (person, page, identifier) =>
    person.submit(page, { method: "password", identifier, password: PASSWORD });

  test.each(POLICIES)("the social one, at login, under %s", async (policy) => {
    const [email, person] = [await existing(policy), browser()];
    let page = await person.login("social", email);
    if (expected(policy) === OK) page = await givePassword(person, page, email);
    await expectEntry(person, page, email, expected(policy));
    expect(await kratos.links(email)).toEqual(expected(policy) === OK ? [`social:${email}`] : []);
  });

  test.each(["no policy", "ALLOW_ALL", "BLOCK_ALL"])("the tied one, at login, under %s", async (policy) => {
    const [email, person] = [await existing(policy), browser()];
    let page = await person.login("acme", email);
    if (expected(policy) === OK) page = await givePassword(person, page, email);
    await expectEntry(person, page, email, expected(policy));
    expect(await kratos.links(email)).toEqual(expected(policy) === OK ? [`acme:${email}`] : []);
  });

  test("the tied one, under SSO_ONLY: the password step is refused, and the next SSO login gets in", async () => {
    const [email, person] = [await existing("SSO_ONLY"), browser()];
    const page = await givePassword(person, await person.login("acme", email), email);
    await expectEntry(person, page, email, NEEDS_SSO);
    await expectEntry(person, await person.login("acme", email), email, OK);
  });

  test.each(POLICIES)("in the settings, under %s, changes nothing for the password", async (policy) => {
    const { email, person } = await signedIn(policy);
    expect(outcome(await person.viaProvider("settings", { link: "acme" }, email))).toBe(OK);
    for (const way of ["password", "acme"]) {
      const next = browser();
      await expectEntry(next, await next.login(way, email), email, expected(policy, way));
    }
  });

  test.each([
    ["registration", false],
    ["login", false],
    ["registration", true],
  ])(
    "an address typed into the %s form does not stand for the provider's (countUnverified: %s)",
    async (form, counting) => {
      const editTemplate = (text) => text.replace("countUnverified = false", "countUnverified = true");
      const person = browser(
        counting ? await startKratos(sandbox, { sidecar, issuer, dsn: kratos.dsn, editTemplate }) : kratos,
      );
      const email = await existing("SSO_ONLY");
      const page = await person.viaProvider(
        form,
        { provider: "acme", "traits.email": email },
        address("SSO_ONLY"),
      );
      await expectEntry(person, page, email, NEEDS_SSO);
      expect(await kratos.links(email)).toEqual([]);
    },
  );

  test("a limit that the guide states: a typed username links another account at the provider", async () => {
    const [email, person] = [await existing("SSO_ONLY", { traits: { username: "heron" } }), browser()];
    const other = address("SSO_ONLY");
    const page = await person.viaProvider(
      "registration",
      { provider: "acme", "traits.username": "heron" },
      other,
    );
    await givePassword(person, page, "heron");
    await expectEntry(person, await person.login("acme", other), email, OK);
  });
});

describe("with the sidecar down", () => {
  const FAILED = "error page 500";
  let settled;
  beforeAll(async () => {
    settled = await signedIn("no policy");
    await sidecar.process.stop();
  });

  test.concurrent.each(WAYS)("nobody logs in by %s", async (way) => {
    const [email, person] = [await existing("no policy", { linked: true }), browser()];
    await expectEntry(person, await person.login(way, email), email, FAILED);
  });

  test.concurrent.each(WAYS)("nobody registers by %s", async (way) => {
    const [email, person] = [address("no policy"), browser()];
    await expectEntry(person, await person.register(way, email), email, FAILED);
    expect(await kratos.find(email)).toBeUndefined();
  });

  test.concurrent("nobody recovers an account", async () => {
    const [email, person] = [await existing("no policy"), browser()];
    await expectEntry(person, await person.recover(email), email, FAILED);
  });

  test.concurrent("no provider is linked at login", async () => {
    const [email, person] = [await existing("no policy"), browser()];
    await expectEntry(person, await person.login("acme", email), email, FAILED);
    expect(await kratos.links(email)).toEqual([]);
  });

  test.concurrent("no address is changed", async () => {
    expect(outcome(await settled.person.saveProfile({ email: address("no policy") }))).toBe(FAILED);
    expect(await settled.person.whoami()).toBe(settled.email);
  });
});
