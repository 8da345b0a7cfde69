import { once } from "node:events";
import { request } from "node:http";
import { beforeAll, expect, test } from "vitest";
import { Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { startDnsServer } from "../../support/dns-server.js";
import { suiteSandbox, testSandbox } from "../../support/fixtures.js";
import { httpSession, startPortal } from "../../support/portal.js";
import { CLI, domaingate } from "../../support/processes.js";

const PAGES = ["/", "/claim", "/adopt", "/connectors", "/members", "/tester"].concat(
  ["", "/policy", "/history"].map((tab) => `/domains/shop.example${tab}`),
);
const WRITES = [
  ["/adopt", { organization: "acme", domain: "new.example" }],
  ["/domains/shop.example/verify", {}],
  ["/domains/shop.example/release", { confirm: "shop.example" }],
  ["/domains/shop.example/policy", { policy: "ALLOW_ALL", revision: "1" }],
  ["/domains/shop.example/unblock", { reason: "Because" }],
  ["/connectors/create?organization=acme", { issuer_url: "https://sso.example" }],
  ["/connectors/update?organization=acme", { name: "shop-sso", display_name: "Renamed" }],
  ["/connectors/delete?organization=acme", { name: "shop-sso" }],
  ["/members/set?organization=acme", { account_id: "owner", role: "VIEWER" }],
  ["/members/remove?organization=acme", { account_id: "owner" }],
];

const suite = suiteSandbox();
let portal;
let owner;
beforeAll(async () => {
  portal = await startPortal(suite);
  await portal.hold("shop.example");
  await portal.platform.apply([{ domain: "shop.example", policy: "SSO_ONLY", connector: "shop-sso" }]);
  owner = await httpSession(portal.url, portal.ownerKey);
});

const changes = async () =>
  (await portal.staff.listAuditEntries({})).entries.filter(({ refusal }) => !refusal);

test("every answer has the strict headers", async () => {
  for (const path of [...PAGES, "/sign-in", "/fleet", "/assets/portal.js", "/assets/icon.svg"]) {
    const { headers } = await owner.get(path);
    const policy = headers.get("content-security-policy");
    expect(policy, path).toMatch(/default-src 'none'.*form-action 'self'.*frame-ancestors 'none'/);
    expect(policy).not.toMatch(/unsafe-|\*|https?:|data:/);
    expect(headers.get("cache-control")).toBe("no-store");
    expect(headers.get("x-content-type-options")).toBe("nosniff");
  }
});

test("cookies are HttpOnly and SameSite, and Secure behind an https URL", async () => {
  expect(owner.admission.headers.getSetCookie()).toEqual([
    expect.stringMatching(/^domaingate_session=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax$/),
  ]);
  const proxied = await startPortal(testSandbox(), undefined, ["--portal-url", "https://portal.example"]);
  const { admission } = await httpSession(proxied.url, proxied.ownerKey);
  expect(admission.headers.getSetCookie()).toEqual([
    expect.stringMatching(/^__Host-domaingate_session=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax; Secure$/),
  ]);
});

test("no form works without its own session's token, or from another site", async () => {
  const other = await httpSession(portal.url, portal.ownerKey);
  const before = await portal.staff.listAuditEntries({});
  for (const [path, fields] of [...WRITES, ["/sign-out", {}]]) {
    for (const refused of [
      await owner.post(path, { ...fields, csrf: "" }),
      await owner.post(path, { ...fields, csrf: other.csrf }),
      await owner.post(path, fields, { "sec-fetch-site": "same-site" }),
    ]) {
      expect(refused.status, path).toBe(403);
      expect(await refused.text()).toContain("came from another site");
    }
  }
  expect(await portal.staff.listAuditEntries({})).toEqual(before);
  expect((await owner.get("/")).status).toBe(200);

  const body = new URLSearchParams({ key: portal.ownerKey, csrf: "" });
  const signIn = await fetch(`${portal.url}/sign-in`, { method: "POST", body, redirect: "manual" });
  expect(signIn.status).toBe(403);
  expect(signIn.headers.get("set-cookie")).not.toContain("domaingate_session");
});

test("without a session, every route leads to the sign-in", async () => {
  for (const path of [...PAGES, "/fleet", "/rollout?revision=1"])
    expect(new URL((await fetch(portal.url + path)).url).pathname).toBe("/sign-in");
  for (const [path, fields] of WRITES)
    expect((await owner.post(path, fields, { cookie: "" })).headers.get("location")).toBe("/sign-in");
});

test("a viewer or an outsider who posts the forms anyway changes nothing", async () => {
  const viewer = await httpSession(portal.url, await portal.account("viewer", { role: Role.VIEWER }));
  const outsider = await httpSession(portal.url, await portal.account("outsider"));
  const before = await changes();
  for (const [path, fields] of WRITES) {
    expect((await viewer.post(path, fields)).status, path).toBe(403);
    expect([403, 404], path).toContain((await outsider.post(path, fields)).status);
  }
  expect(await changes()).toEqual(before);
  expect((await viewer.get("/fleet")).status).toBe(403);
  for (const path of PAGES)
    expect(await (await outsider.get(`${path}?organization=acme`)).text(), path).not.toMatch(/shop-sso|Acme/);
});

test("a form past 64 KiB is refused before it has all arrived", async () => {
  for (const length of [{ "content-length": 10_000_000 }, { "transfer-encoding": "chunked" }]) {
    const upload = request(`${portal.url}/tester`, {
      method: "POST",
      headers: { cookie: owner.cookie, ...length },
    });
    upload.on("error", () => {}).write("a".repeat("content-length" in length ? 1 : 64 * 1024 + 1));
    const [response] = await once(upload, "response");
    expect(response.statusCode).toBe(429);
    upload.destroy();
  }
});

test("malformed input is the caller's error, never the server's", async () => {
  for (const path of [
    "/?page=x",
    "/?search=%00",
    "/domains/%ff%",
    "/rollout",
    "/rollout?revision=9999999999999999",
  ])
    expect((await owner.get(path)).status, path).toBe(400);
  const search = await owner.post("/search", { search: "a\r\nx-planted: 1" });
  expect(search.headers.get("location")).toBe("/?search=a%0D%0Ax-planted%3A+1");
  expect(portal.platform.control.log).not.toContain("unexpectedly");
});

test("an unknown RPC or file is a 404, and only a browser gets it as a page", async () => {
  const headers = { accept: "text/html" };
  for (const method of ["GET", "POST"]) {
    const rpc = await fetch(`${portal.url}/domaingate.v1.DecisionService/Evaluate`, { method, headers });
    expect([rpc.status, (await rpc.json()).code]).toEqual([404, "unimplemented"]);
  }
  for (const path of ["/assets/..%2fportal.js", "/sign-in/oidc"])
    expect((await owner.get(path)).status).toBe(404);
  const page = await fetch(`${portal.url}/nowhere`, { headers });
  expect([page.status, await page.text()]).toEqual([404, expect.stringContaining("no page at this address")]);
});

test("dev serves the portal, and a sidecar neither serves nor loads it", async () => {
  const sandbox = testSandbox();
  const dev = await sandbox.dev(["--dns-resolver", (await startDnsServer(sandbox)).address]);
  const { get } = await httpSession(`http://${dev.http}`, dev.staffKey);
  await expect.poll(async () => (await get("/fleet")).text()).toContain("Enforced on 1 of 1 sidecar");

  const hooks = sandbox.file(
    "hooks.mjs",
    `import { writeSync } from "node:fs";
     export const load = (url, context, next) => (writeSync(2, url + "\\n"), next(url, context));`,
  );
  const preload = sandbox.file("preload.mjs", `(await import("node:module")).register("file://${hooks}");`);
  const sidecar = await portal.platform.sidecar([], {
    command: [process.execPath, "--import", preload, CLI],
  });
  expect((await fetch(`http://${sidecar.http}/`)).status).toBe(404);
  await expect.poll(() => sidecar.log).toContain("/dist/sidecar/");
  expect(sidecar.log).not.toMatch(/\/dist\/control\/|openid-client/);
});

test.each([
  ["--portal-sign-in-lifetime", ["--portal-sign-in-lifetime", "181m"]],
  ["--portal-url", ["--portal-url", "https://portal.example/under/a/path"]],
  ["--portal-url", ["--oidc-issuer", "http://127.0.0.1:1", "--oidc-client-id", "portal"]],
  ["--oidc-issuer", ["--oidc-client-secret", "hush-hush"]],
  ["--oidc-issuer", ["--oidc-issuer", "http://issuer.example"]],
])("bad configuration names %s", async (flag, args) => {
  const { code, stderr } = await domaingate(["dev", ...args]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(`${flag}:`)]);
  expect(stderr).not.toContain("hush-hush");
});
