import { createTestGate } from "domaingate/testing";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { LIBRARIES, suiteProvider } from "./libraries.js";

const EMAIL = "u@acme.example";
const BLOCK = [{ domain: "acme.example", policy: "BLOCK_ALL" }];
const SSO = [{ domain: "acme.example", policy: "SSO_ONLY", connector: "acme-okta" }];
const idp = suiteProvider();
let began;

beforeEach(() => {
  began = Math.floor(Date.now() / 1000);
  vi.useFakeTimers({ toFake: ["Date"], now: began * 1000 });
});
afterEach(() => vi.useRealTimers());

const moveTo = (second) => vi.setSystemTime((began + second) * 1000);

describe.each(LIBRARIES)("$library", ({ create, read, write }) => {
  /** Sessions last 1,000 seconds. `endAfterReading` reads one at a second, and gives the second at which it ends. */
  function start(strategy, options = {}, overrides = {}) {
    const gate = options.gate ?? createTestGate();
    const session = { strategy, maxAge: 1000, updateAge: 10 };
    const app = create(idp, { gate, ...options }, { session, ...overrides });
    const visitor = app.visitor();
    async function endAfterReading(second) {
      moveTo(second);
      const shown = await visitor.session();
      if (!shown) return "over";
      const end =
        strategy === "jwt" ? (await read(visitor.sessionCookie)).exp : app.rows.sessions[0].expires / 1000;
      if (strategy === "jwt") expect(Date.parse(shown.expires) / 1000).toBe(end);
      return end - began;
    }
    return { gate, app, visitor, endAfterReading };
  }

  describe.each(["jwt", "database"])("with %s sessions", (strategy) => {
    test("a session is extended until a block, and then ends when it would have", async () => {
      const { gate, visitor, endAfterReading } = start(strategy);
      await visitor.withLink(EMAIL);
      expect(await endAfterReading(5)).toBe(1000);
      expect(gate.logins).toHaveLength(1);
      expect(await endAfterReading(600)).toBe(1600);
      gate.setPolicies(BLOCK);
      for (const second of [700, 1200, 1599]) expect(await endAfterReading(second)).toBe(1600);
      expect(await endAfterReading(1601)).toBe("over");
    });

    test("with no answer it is neither extended nor ended, and the log says so", async () => {
      const { gate, app, visitor, endAfterReading } = start(strategy);
      await visitor.withLink(EMAIL);
      gate.down = true;
      expect(await endAfterReading(100)).toBe(1000);
      expect(app.errors[0].message).toContain("a session was not extended");
      gate.down = false;
      expect(await endAfterReading(200)).toBe(1200);
    });

    test("once a call has timed out, a read does not wait for the next one's deadline", async () => {
      const { gate, visitor, endAfterReading } = start(strategy);
      await visitor.withLink(EMAIL);
      gate.down = true;
      await endAfterReading(100);
      gate.evaluate = () => new Promise(() => {});
      expect(await endAfterReading(200)).toBe(1000);
    });

    test("under SSO_ONLY, only the session that came through the connector is extended", async () => {
      const { gate, app } = start(strategy);
      const ways = ["okta", "linking", "link"].map((way) => ({ way, visitor: app.visitor() }));
      await ways[0].visitor.withProvider("okta", { email: EMAIL });
      await ways[1].visitor.withProvider("linking", { email: EMAIL });
      await ways[2].visitor.withLink(EMAIL);
      gate.setPolicies(SSO);
      moveTo(900);
      for (const { visitor } of ways) expect(await visitor.session()).not.toBeNull();
      expect(gate.logins[3]).toMatchObject({ method: "FEDERATION", connector: "acme-okta", issuer: idp.url });
      moveTo(1100);
      for (const { way, visitor } of ways) expect(Boolean(await visitor.session()), way).toBe(way === "okta");
    });

    test("an address that was stored after the login counts", async () => {
      const { app, visitor, endAfterReading } = start(strategy, { gate: createTestGate(BLOCK) });
      await visitor.withLink("u@free.example");
      app.rows.users[0].email = EMAIL;
      expect(await endAfterReading(100)).toBe(1000);
    });

    test("so does one from verifiedEmails", async () => {
      const more = [];
      const { visitor, endAfterReading } = start(strategy, {
        gate: createTestGate(BLOCK),
        verifiedEmails: () => more,
      });
      await visitor.withLink("u@free.example");
      more.push(EMAIL);
      expect(await endAfterReading(100)).toBe(1000);
    });

    test.each([
      ["a short one", EMAIL, 1100],
      [
        "one that is too long for a session's row",
        `${"u".repeat(150)}@acme.example`,
        strategy === "jwt" ? 1100 : 1000,
      ],
    ])("so does a sign-in name that no user's row holds: %s", async (_name, preferred_username, end) => {
      const { gate, visitor, endAfterReading } = start(strategy);
      await visitor.withProvider("oidc", { sub: "1", preferred_username });
      expect(await endAfterReading(100)).toBe(end);
      gate.setPolicies(BLOCK);
      expect(await endAfterReading(200)).toBe(end);
    });
  });

  test("logins at the same moment each keep their own origin", async () => {
    const { app } = start("database");
    const [sso, link] = [app.visitor(), app.visitor()];
    await link.fetch("signin/email", { email: "link@acme.example" });
    await sso.fetch("signin/okta", {});
    const callback = await idp.approve(sso.location, { sub: "1", email: EMAIL });
    const waiting = [];
    app.config.events = {
      createUser: () => new Promise((go) => waiting.push(go) === 2 && waiting.map((each) => each())),
    };
    await Promise.all([sso.fetch(callback), link.fetch(app.links[0])]);
    expect([sso, link].map(({ sessionCookie }) => sessionCookie[1].includes(".dg."))).toEqual([true, false]);
  });

  test("a database that takes only UUIDs as tokens still signs people in", async () => {
    const { adapter } = start("database").app;
    const createSession = (row) =>
      row.sessionToken.length === 36 ? adapter.createSession(row) : Promise.reject();
    const { visitor } = start("database", {}, { adapter: { ...adapter, createSession } });
    expect(await visitor.withProvider("okta", { email: EMAIL })).toBe("in");
    expect(await visitor.session()).toMatchObject({ user: { email: EMAIL } });
  });

  test("an adapter that was added after the gate is reported, and its rows stay private", async () => {
    const { app, visitor } = start(undefined, {}, { adapter: undefined, session: {} });
    app.config = { ...app.config, adapter: app.adapter };
    await visitor.withLink(EMAIL);
    expect(await visitor.session()).toEqual({ user: { email: EMAIL }, expires: expect.any(String) });
    expect(app.errors[0].message).toContain("must be given the adapter");
  });

  test.each([
    ["drops every claim", ({ token }) => ({ sub: token.sub })],
    [
      "writes the gate's claim",
      ({ token }) => ({ ...token, domaingate: { addresses: [], from: 2e9, until: 3e9 } }),
    ],
  ])("a jwt callback that %s gains no time", async (_name, jwt) => {
    const { gate, visitor, endAfterReading } = start("jwt", {}, { callbacks: { jwt } });
    await visitor.withCredentials({ id: "1", email: EMAIL });
    expect(await endAfterReading(100)).toBe(1100);
    gate.setPolicies(BLOCK);
    expect(await endAfterReading(200)).toBe(1100);
  });

  test("nor does an update of the session", async () => {
    const { gate, visitor } = start("jwt");
    await visitor.withLink(EMAIL);
    gate.setPolicies(BLOCK);
    moveTo(500);
    await visitor.fetch("session", { data: "{}" });
    expect(visitor.gotSession).toBe(true);
    expect(await read(visitor.sessionCookie)).toMatchObject({ exp: began + 1000 });
  });

  test.each([
    [[], 2100],
    [BLOCK, "over"],
  ])("a token that middleware without the gate kept alive is asked about: %j", async (policies, end) => {
    const { gate, visitor, endAfterReading } = start("jwt");
    await visitor.withLink(EMAIL);
    gate.setPolicies(policies);
    moveTo(900);
    const cookie = visitor.sessionCookie;
    visitor.cookies.set(cookie[0], await write(cookie, await read(cookie), 1000));
    expect(await endAfterReading(1100)).toBe(end);
  });

  test.each([
    [{ email: "u@free.example" }, 1100],
    [{ email: EMAIL }, 1000],
    [{ name: "no address" }, 1000],
  ])("a token from before the gate, with %j, ends at %i", async (claims, end) => {
    const { visitor, endAfterReading } = start("jwt", { gate: createTestGate(BLOCK) });
    await visitor.withLink("other@free.example");
    const cookie = visitor.sessionCookie;
    visitor.cookies.set(cookie[0], await write(cookie, { sub: "1", ...claims }, 1000));
    expect(await endAfterReading(100)).toBe(end);
  });

  test("the application's own encoding is used, and one that knows no expiry still ends", async () => {
    const jwt = {
      encode: ({ token }) => Buffer.from(JSON.stringify(token)).toString("hex"),
      decode: ({ token }) => JSON.parse(Buffer.from(token, "hex").toString()),
    };
    const { gate, visitor } = start("jwt", {}, { jwt });
    await visitor.withLink(EMAIL);
    expect(visitor.sessionCookie[1]).toMatch(/^[\da-f]+$/);
    gate.setPolicies(BLOCK);
    moveTo(999);
    expect(await visitor.session()).not.toBeNull();
    moveTo(1000);
    expect(await visitor.session()).toBeNull();
  });
});
