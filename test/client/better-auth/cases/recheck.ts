import { admin } from "better-auth/plugins";
import { expect } from "vitest";
import { memoryStorage, startApp, TIED } from "../support/app.js";

const recheck = (app, body = { domain: app.domain }) => app.auth.api.endRefusedSessions({ body });
const signedIn = (...browsers) => Promise.all(browsers.map(async (browser) => Boolean(await browser.user())));

export const RECHECK = {
  ...Object.fromEntries(
    Object.entries({
      "the database": () => ({}),
      "secondary storage": () => ({ secondaryStorage: memoryStorage() }),
    }).map(([where, options]) => [
      `only the refused sessions in ${where} are ended`,
      async (world) => {
        const app = await startApp(world, (app) => ({
          ...options(),
          plugins: [app.sso(), admin()],
          gate: TIED,
        }));
        const [old, federated] = [await app.signUp(), app.browser()];
        const [other, lookalike] = [
          await app.signUp({ email: "kim@free.example" }),
          await app.signUp({ email: `kim@not${app.domain}` }),
        ];
        await app.policy("SSO_ONLY");
        await app.signInSso(federated);
        app.asked.length = 0;
        expect(await recheck(app)).toEqual({ ended: 1 });
        expect(await signedIn(old, federated, other, lookalike)).toEqual([false, true, true, true]);
        expect(JSON.stringify(app.asked)).not.toContain("free.example");
        await app.policy("BLOCK_ALL");
        expect(await recheck(app, {})).toEqual({ ended: 1 });
        expect(await signedIn(federated, other)).toEqual([false, true]);
      },
    ]),
  ),

  async "no session is ended without an answer at the change's revision, or over HTTP"(world) {
    const app = await startApp(world);
    const browser = await app.signUp();
    await app.policy("BLOCK_ALL");
    for (const body of [{ domain: "" }, { domain: 7 }, { minRevision: "soon" }])
      await expect(recheck(app, body)).rejects.toMatchObject({ statusCode: 400 });
    app.down = true;
    await expect(recheck(app, { minRevision: "17" })).rejects.toMatchObject({ statusCode: 503 });
    expect(app.asked.at(-1).minRevision).toBe(17);
    expect(app.auth.api.endRefusedSessions.path).toBeUndefined();
    expect(await signedIn(browser)).toEqual([true]);
  },

  async "sessions are found past Better Auth's limits, by a further address and in another's name"(world) {
    const app = await startApp(world, (app) => ({
      advanced: { database: { defaultFindManyLimit: 2 } },
      plugins: [admin()],
      gate: { moreAddresses: ({ name }) => (name === "Pat" ? [app.email] : []) },
    }));
    const browser = await app.signUp({ email: "pat@free.example" });
    for (let count = 0; count < 3; count++) await app.signIn(undefined, "pat@free.example");
    const { id: userId } = await (await app.signUp({ email: "kim@free.example", name: "Kim" })).user();
    app.database.exec(`UPDATE user SET role = 'admin' WHERE name = 'Pat';
      WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500)
      INSERT INTO user (id, name, email, emailVerified, createdAt, updatedAt) SELECT '!' || i, '', i || '@free.example', 1, 0, 0 FROM n`);
    expect((await browser.post("/admin/impersonate-user", { userId })).code).toBeUndefined();
    await app.policy("BLOCK_ALL");
    await recheck(app);
    expect(app.rows("session")).toMatchObject([{ userId, impersonatedBy: null }]);
  },

  async "sessions are found under either spelling of a Unicode domain"(world) {
    const app = await startApp(world);
    const browser = await app.signUp();
    app.database.exec("UPDATE user SET email = 'pat@bücher.example'");
    await world.setPolicy("xn--bcher-kva.example", "BLOCK_ALL");
    await recheck(app, { domain: "xn--bcher-kva.example" });
    expect(await signedIn(browser)).toEqual([false]);
  },
};
