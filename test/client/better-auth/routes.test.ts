import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { ROOT } from "../../support/processes.js";
import { FORWARDING, GRANTING_NOTHING, REUSING, SESSION_MAKERS } from "./cases/route-classes.js";
import { unheardOf, WAYS } from "./cases/ways.js";
import { PASSWORD, startApp } from "./support/app.js";
import { firstParty } from "./support/first-party.js";
import { suiteWorld } from "./support/world.js";

const MODULES = `${ROOT}node_modules/`;
const MAKES_SESSION =
  /(?<!function )\b(createSession|handleOAuthUserInfo|replaceSession|markSessionOutsideStore)\(/g;
const NOT_PLUGINS = /^(access|additional-fields|core|telemetry|utils|index\..*|.*-adapter)$/;

const world = suiteWorld();
const GATED = Object.keys(WAYS).map((name) => name.split(",")[0]);
const CLASSED = [...GATED, ...REUSING, ...FORWARDING, ...GRANTING_NOTHING];

const withEverything = (...more) =>
  startApp(world, (app) => ({ plugins: [...Object.values(firstParty(app)), ...more] }));
const routesOf = (app) => Object.entries(app.auth.api).map(([name, { path }]) => path ?? name);
const unclassed = (app, classed) => routesOf(app).filter((route) => !classed.includes(route));

test("every route of every first-party plug-in has a class", async () => {
  const app = await withEverything();
  const installed = ["better-auth/dist/plugins", "@better-auth"].flatMap((folder) =>
    readdirSync(MODULES + folder),
  );
  expect(Object.keys(firstParty(app)).sort()).toEqual(
    installed.filter((name) => !NOT_PLUGINS.test(name)).sort(),
  );
  expect(unclassed(app, CLASSED)).toEqual([]);
  expect(GRANTING_NOTHING.filter((route) => GATED.includes(route) || !routesOf(app).includes(route))).toEqual(
    [],
  );
});

test("the walk notices a route with no class", async () => {
  const known = CLASSED.filter((route) => route !== "/unheard-of/enter");
  expect(unclassed(await withEverything(unheardOf()), known)).toEqual(["/unheard-of/enter"]);
});

test("the libraries make sessions only where they did when the routes were classed", () => {
  for (const [folder, expected] of Object.entries(SESSION_MAKERS)) {
    const counts = readdirSync(MODULES + folder, { recursive: true })
      .filter((file) => /\.m?js$/.test(file) && !file.includes("node_modules"))
      .map((file) => [file, readFileSync(MODULES + folder + file, "utf8").match(MAKES_SESSION)?.length]);
    expect(Object.fromEntries(counts.filter(([, count]) => count))).toEqual(expected);
  }
});

test.each(["ALLOW_ALL", "BLOCK_ALL"])(
  "under %s, an admin with a session and a password calls every route",
  async (policy) => {
    const app = await withEverything();
    const { cookies } = await app.signUp();
    const [{ id: userId }] = app.rows("user");
    app.database.exec("UPDATE user SET role = 'admin'");
    const snapshot = ["user", "account", "session"].map(
      (table) => `CREATE TEMP TABLE kept_${table} AS SELECT * FROM ${table}`,
    );
    app.database.exec(snapshot.join(";"));
    await app.policy(policy);
    vi.stubGlobal("fetch", () => Promise.reject(new Error("this test makes no requests")));
    onTestFinished(() => vi.unstubAllGlobals());
    const passwords = {
      password: PASSWORD,
      currentPassword: PASSWORD,
      newPassword: PASSWORD,
      revokeOtherSessions: true,
    };
    const body = { email: app.email, userId, name: "Pat", ...passwords };

    const makers = [];
    for (const { path, options } of Object.values(app.auth.api).filter(({ path }) => path)) {
      for (const table of ["user", "account", "session"])
        app.database.exec(`REPLACE INTO ${table} SELECT * FROM kept_${table}`);
      const before = app.rows("session").map(({ id }) => id);
      const browser = Object.assign(app.browser(), { cookies: new Map(cookies) });
      const url = path.replace(/:\w+/g, "x");
      await ([options.method].flat().includes("POST") ? browser.post(url, body) : browser.get(url, body));
      if (app.rows("session").some((row) => row.userId === userId && !before.includes(row.id)))
        makers.push(path);
    }

    const expected = ["/sign-in/email", "/change-password", "/two-factor/enable", "/two-factor/disable"];
    expect(makers).toEqual(policy === "BLOCK_ALL" ? [] : expect.arrayContaining(expected));
    expect(makers.filter((path) => !GATED.includes(path))).toEqual([]);
  },
);
