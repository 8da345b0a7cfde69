import { beforeAll, describe, expect, test } from "vitest";
import { suiteSandbox } from "../../support/fixtures.js";
import { domaingate, ROOT, run } from "../../support/processes.js";
import { EXAMPLES, flows, hooksOf, identity, outcomeOf, render, session } from "./kratos-hooks.js";

const [FREE, BLOCKED, SSO] = ["u@free.example", "u@blocked.example", "u@acme.example"];
const [GO_ON, DENIED, NEEDS_SSO] = ["go on", "EmailDomainBlocked", "EmailDomainRequiresSso"];
const [GOVERNED, UNAVAILABLE] = ["EmailAddressGoverned", "LoginGateUnavailable"];
const KRATOS = "https://id.example/self-service";
const FIRST_FACTORS = ["password", "code", "passkey", "webauthn", "oidc"];
const sandbox = suiteSandbox();
let dev;

beforeAll(async () => {
  dev = await sandbox.dev(["--policies", `${ROOT}test/cases/policies.json`, "--decision-log", "all"]);
});

const withConnector = (template) => template.replace("// acme:", "acme:");
const post = (path, body, server = dev) => fetch(`http://${server.http}${path}`, { method: "POST", body });
const reasonOf = (outcome) => outcome.context?.reason ?? outcome;

async function call(flow, method, ctx, { edit = withConnector, server } = {}) {
  const [hook] = hooksOf(flow, method);
  const body = await render(hook, { flow: {}, request_url: `${KRATOS}/${flow}?flow=1`, ...ctx }, edit);
  return outcomeOf(await post(new URL(hook.config.url).pathname, body, server));
}

function login(holder, steps, options) {
  const active = steps.at(-1)?.replace(/^\+|:.*/g, "");
  return call("login", active, { identity: holder, session: session(holder, ...steps) }, options);
}

async function logged({ context }) {
  const find = () => dev.log.split("\n").find((line) => line.includes(context.decision_id));
  await expect.poll(find).toBeDefined();
  return JSON.parse(find());
}

describe("the configuration", () => {
  const lists = [
    ...[...FIRST_FACTORS, "totp", "lookup_secret"].map((method) => [`login.${method}`, "login"]),
    ...FIRST_FACTORS.map((method) => [`registration.${method}`, `registration/${method}`]),
    ["settings.profile", "settings"],
    ["login", "login"],
    ["recovery", "recovery"],
  ];

  test.each(lists)("%s has the gate first, and parses its answer", (list, path) => {
    const [flow, method] = list.split(".");
    expect((method ? flows[flow].after[method] : flows[flow].after).hooks[0]).toEqual({
      hook: "web_hook",
      config: {
        url: `http://127.0.0.1:7421/kratos/${path}`,
        method: "POST",
        body: "file:///etc/kratos/domaingate.jsonnet",
        response: { parse: true },
      },
    });
  });

  test("has no list that Kratos would silently skip", () => {
    expect([flows.registration.after.hooks, flows.settings.after.hooks]).toEqual([undefined, undefined]);
  });

  test("the template fails on a context that it cannot read, and never with Kratos's word for going on", async () => {
    const error = await render(hooksOf("login")[0], { flow: {} }).catch((thrown) => thrown);
    expect(error.message).toMatch(/identity/);
    expect(error.message).not.toMatch(/cancel/);
  });

  test.each([
    [{ email_verified: true }, [{ via: "email", value: SSO }]],
    [{ email_verified: false }, []],
    [{}, []],
  ])("the mapper keeps what the provider says with %j", async (claims, verified_addresses) => {
    const code = `claims=${JSON.stringify({ email: SSO, ...claims })}`;
    const { stdout } = await run("jsonnet", ["--ext-code", code, `${EXAMPLES}/oidc-mapper.jsonnet`]);
    expect(JSON.parse(stdout)).toEqual({ identity: { traits: { email: SSO }, verified_addresses } });
  });

  test.each([
    ["U@Acme.example", 1],
    ["u@free.example", 0],
  ])("a tied provider's mapper needs no claim to verify its own domains: %s", async (email, count) => {
    const code = `claims=${JSON.stringify({ email })}`;
    const { stdout } = await run("jsonnet", ["--ext-code", code, `${EXAMPLES}/sso-mapper.jsonnet`]);
    expect(JSON.parse(stdout).identity.verified_addresses).toHaveLength(count);
  });
});

describe("login", () => {
  test.each([
    ["password", "PASSWORD"],
    ["code", "EMAIL_OTP"],
    ["passkey", "PASSKEY"],
    ["webauthn", "PASSKEY"],
    ["oidc:google", "CONSUMER_OAUTH"],
    ["oidc:acme", "FEDERATION"],
    ["saml:acme", "FEDERATION"],
    ["unheard_of", "OTHER"],
  ])("by %s is decided and logged as %s", async (step, method) => {
    expect(await login(identity(FREE), [step])).toBe(GO_ON);
    const refusal = await login(identity(FREE, BLOCKED), [step]);
    expect(await logged(refusal)).toMatchObject({ method, reason: DENIED, account_id: "identity-1" });
    expect(reasonOf(await login(identity(SSO), [step]))).toBe(method === "FEDERATION" ? GO_ON : NEEDS_SSO);
  });

  test.each([
    [["oidc:acme", "+totp"], GO_ON],
    [["oidc:acme", "+webauthn"], GO_ON],
    [["oidc:acme", "+lookup_secret"], GO_ON],
    [["password", "oidc:acme"], GO_ON],
    [["password", "+totp"], NEEDS_SSO],
    [["oidc:acme", "password"], NEEDS_SSO],
    [["oidc:acme", "oidc:google"], NEEDS_SSO],
    [["code_recovery", "+totp"], NEEDS_SSO],
    [["oidc:acme-okta"], NEEDS_SSO],
    [["oidc:constructor"], NEEDS_SSO],
    [["password:acme"], NEEDS_SSO],
    [[], NEEDS_SSO],
  ])("the steps %j at an SSO_ONLY domain get: %s", async (steps, outcome) => {
    expect(reasonOf(await login(identity(SSO), steps))).toBe(outcome);
  });

  test.each([
    ["no address", identity(), GO_ON],
    ["a phone number", identity("+15550100"), GO_ON],
    ["an unverified address", identity(FREE, `?${BLOCKED}`), GO_ON],
    ["an address that the schema does not verify", { ...identity(), traits: { email: BLOCKED } }, DENIED],
    ["two organizations", identity(SSO, "u@beta.example"), "SsoAuthorityConflict"],
    ["an address that cannot be read", identity("u@blocked.example@free.example"), UNAVAILABLE],
  ])("an identity with %s", async (_name, holder, outcome) => {
    expect(reasonOf(await login(holder, ["password"]))).toBe(outcome);
  });

  test("a mailed code makes an unverified address count", async () => {
    expect(reasonOf(await login(identity(`?${BLOCKED}`), ["code"]))).toBe(DENIED);
  });

  test("countUnverified makes an unverified address count", async () => {
    const edit = (template) => template.replace("countUnverified = false", "countUnverified = true");
    expect(reasonOf(await login(identity(`?${BLOCKED}`), ["oidc:google"], { edit }))).toBe(DENIED);
  });

  test("a refusal has a sentence, a reference and the connector, and is counted", async () => {
    const counter = `domaingate_decisions_total{outcome="deny",reason="${NEEDS_SSO}"}`;
    const before = await dev.metric(counter);
    const { id, text, context } = await login(identity(SSO), ["password"]);
    expect(id).toBe(4900002);
    expect(text).toMatch(new RegExp(`^Your organization requires .* Reference: ${context.decision_id}$`));
    expect(context.required_connector).toBe("acme-okta");
    expect(await dev.metric(counter)).toBe(before + 1);
  });

  test("a provider counts only while its issuer is the connector's", async () => {
    const env = { DOMAINGATE_URL: `http://${dev.http}`, DOMAINGATE_TOKEN: dev.staffKey };
    const edit = (template) => withConnector(template).replace("acme-okta", "beta-entra");
    const attempt = () => login(identity("u@beta.example"), ["oidc:acme"], { edit });
    const setIssuer = (url) =>
      domaingate(["connector", "update", "beta-entra", "--issuer-url", url], { env });
    await setIssuer("https://moved.example");
    await expect.poll(attempt).toMatchObject({ context: { required_issuer: "https://moved.example" } });
    await setIssuer("https://acme.okta.example");
    await expect.poll(attempt).toBe(GO_ON);
  });
});

describe("registration", () => {
  test.each([
    ["password", "PASSWORD"],
    ["code", "EMAIL_OTP"],
    ["passkey", "PASSKEY"],
    ["webauthn", "PASSKEY"],
    ["oidc", "CONSUMER_OAUTH"],
  ])("by %s is refused before the address is verified, whatever flow.active says", async (name, method) => {
    const signUp = (email) =>
      call("registration", name, { identity: identity(email), flow: { active: "profile" } });
    expect(await signUp(`?${FREE}`)).toBe(GO_ON);
    expect(await logged(await signUp(`?${BLOCKED}`))).toMatchObject({ method, reason: DENIED });
  });

  const callback = `${KRATOS}/methods/oidc/callback`;
  test.each([
    ["oidc", `${callback}/acme?code=1&scope=https://scopes.example/a`, GO_ON],
    ["oidc", "https://id.example/kratos/self-service/methods/oidc/callback/acme", GO_ON],
    ["oidc", `${callback}/google?code=1`, NEEDS_SSO],
    ["oidc", `${callback}?code=1`, NEEDS_SSO],
    ["oidc", `${KRATOS}/registration?flow=1`, NEEDS_SSO],
    ["oidc", `${callback}/google?next=${callback}/acme`, NEEDS_SSO],
    ["oidc", `${callback}/acme?://id.example/self-service/methods/oidc/callback/google`, NEEDS_SSO],
    ["oidc", `${callback}/acme?://id.example/%73elf-service/methods/oidc/callback/google?x=%`, NEEDS_SSO],
    ["password", `${callback}/acme`, NEEDS_SSO],
  ])("by %s at %s gets: %s", async (method, request_url, outcome) => {
    expect(reasonOf(await call("registration", method, { identity: identity(SSO), request_url }))).toBe(
      outcome,
    );
  });

  test.each([
    [[`?${SSO}`], false, NEEDS_SSO],
    [[`?${SSO}`], true, NEEDS_SSO],
    [[SSO, `?${FREE}`], false, GO_ON],
  ])(
    "a tied provider vouches only for what it verified: %j, countUnverified %s",
    async (held, count, outcome) => {
      const edit = (text) =>
        withConnector(text).replace("countUnverified = false", `countUnverified = ${count}`);
      const ctx = { identity: identity(...held), request_url: `${callback}/acme` };
      expect(reasonOf(await call("registration", "oidc", ctx, { edit }))).toBe(outcome);
    },
  );
});

test.each([
  [FREE, GO_ON],
  [BLOCKED, DENIED],
  [`?${BLOCKED}`, DENIED],
  [SSO, NEEDS_SSO],
])("recovery of %s gets: %s", async (email, outcome) => {
  expect(reasonOf(await call("recovery", "code", { identity: identity(email) }))).toBe(outcome);
});

describe("settings", () => {
  test.each([
    [[BLOCKED], [`?${FREE}`], "password", GOVERNED],
    [[FREE, SSO], [FREE], "oidc:acme", GOVERNED],
    [[SSO], [], "oidc:acme", GOVERNED],
    [[SSO], [`?${SSO}`], "oidc:acme", GOVERNED],
    [[FREE], [`?${BLOCKED}`], "password", DENIED],
    [[FREE], [FREE, `?${SSO}`], "password", NEEDS_SSO],
    [[SSO], [SSO, `?${FREE}`], "oidc:acme", GO_ON],
    [[FREE], ["?other@free.example"], "password", GO_ON],
    [[BLOCKED], [BLOCKED], "password", GO_ON],
    [[FREE, `?${BLOCKED}`], [FREE], "password", GO_ON],
    [["u@trial.example"], [`?${FREE}`], "password", GO_ON],
  ])("from %j to %j, in a session by %s, gets: %s", async (before, after, step, outcome) => {
    const ctx = { identity: identity(...after), session: session(identity(...before), step) };
    expect(reasonOf(await call("settings", "profile", ctx))).toBe(outcome);
  });

  test.each([
    [[BLOCKED], [`?${FREE}`], GOVERNED],
    [[SSO], [SSO, `?${FREE}`], GO_ON],
    [[FREE], [FREE, `?${SSO}`], NEEDS_SSO],
  ])("from %j to %j, with only the flow's identity, gets: %s", async (before, after, outcome) => {
    const ctx = { identity: identity(...after), flow: { identity: identity(...before) } };
    expect(reasonOf(await call("settings", "profile", ctx))).toBe(outcome);
  });

  test("a body with no old addresses is refused, and told why", async () => {
    const { context } = await call("settings", "profile", { identity: identity(FREE) });
    expect(context).toEqual({ reason: UNAVAILABLE, problem: expect.stringContaining("v26.2.0") });
  });
});

describe("doubt interrupts with a message", () => {
  const holder = identity(FREE);
  let good;
  beforeAll(async () => {
    const ctx = { identity: holder, session: session(holder, "password"), request_url: KRATOS };
    good = JSON.parse(await render(hooksOf("login")[0], ctx));
  });
  const changed = (fields) => () => JSON.stringify({ ...good, ...fields });

  test.each([
    ["no body", () => "", "not JSON"],
    ["a cut body", () => '{"addresses": ["secret@free.example', "not JSON"],
    ["null", () => "null", "must be an object"],
    ["no addresses", changed({ addresses: undefined }), "addresses must be an object"],
    ["null addresses", changed({ addresses: { verified: null, unverified: [] } }), "must be a list"],
    ["a number as an address", changed({ addresses: { verified: [1], unverified: [] } }), "must be a string"],
    [
      "too many",
      changed({ addresses: { verified: Array(257).fill(FREE), unverified: [] } }),
      "more than 256",
    ],
    ["no session", changed({ session: null }), "no session"],
    ["a misspelt issuer", changed({ connectors: { a: { connector: "a", isuer: "b" } } }), "only a connector"],
    ["a body over the limit", changed({ request_url: "x".repeat(1024 * 1024) }), "at most 1048576 bytes"],
  ])("%s", async (_name, body, problem) => {
    expect(await outcomeOf(await post("/kratos/login", body()))).toMatchObject({
      text: expect.stringContaining("cannot be checked"),
      context: { reason: UNAVAILABLE, problem: expect.stringContaining(problem) },
    });
    await expect.poll(() => dev.log).toContain(problem);
    expect(dev.log).not.toContain("secret@");
  });

  test("a wrong path or HTTP method, while other paths still reach the portal", async () => {
    expect(await outcomeOf(await post("/kratos/login", JSON.stringify(good)))).toBe(GO_ON);
    for (const path of ["/kratos/logon", "/kratos/registration", "/kratos/"])
      expect(reasonOf(await outcomeOf(await post(path, JSON.stringify(good))))).toBe(UNAVAILABLE);
    expect(reasonOf(await outcomeOf(await fetch(`http://${dev.http}/kratos/login`)))).toBe(UNAVAILABLE);
    expect((await fetch(`http://${dev.http}/`)).status).toBe(200);
  });

  test("a sidecar that has no replica yet", async () => {
    const init = await domaingate(["init", "--data-dir", sandbox.directory(), "--json"]);
    const { publicKey } = JSON.parse(init.stdout);
    const args = ["--redis-url", (await sandbox.redis()).url, "--public-key", publicKey];
    const server = await sandbox.server("sidecar", sandbox.directory(), args).start();
    expect(reasonOf(await login(holder, ["password"], { server }))).toBe(UNAVAILABLE);
    const dropping = { identity: identity(), session: session(holder, "password") };
    expect(reasonOf(await call("settings", "profile", dropping, { server }))).toBe(UNAVAILABLE);
    expect((await post("/other", "", server)).status).toBe(404);
  });
});
