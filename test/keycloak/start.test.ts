import { afterAll, beforeAll, expect, test } from "vitest";
import { Admin } from "../../examples/keycloak/admin.js";
import { PASSWORD, user } from "../../examples/keycloak/realms.js";
import { KeycloakServer } from "../../examples/keycloak/server.js";
import { freePort, ROOT } from "../support/processes.js";
import { Sandbox } from "../support/sandbox.js";

// These tests follow one server of their own through its life, in order.
const SLOW = 600_000;
const sandbox = new Sandbox();
let server;
let sidecar;
let refreshToken;

beforeAll(async () => {
  server = new KeycloakServer(await freePort());
  sandbox.defer(() => server.remove());
  sidecar = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`]);
});
afterAll(() => sandbox.close());

async function token(realm, form) {
  const response = await fetch(`${server.url}/realms/${realm}/protocol/openid-connect/token`, {
    method: "POST",
    body: new URLSearchParams({ client_id: "admin-cli", ...form }),
  });
  return { status: response.status, ...(await response.json()) };
}

const signIn = (username) => token("old", { grant_type: "password", username, password: PASSWORD });
const probe = async () => (await fetch(`${server.url}/realms/master/domaingate`)).status;

test("without the JAR a blocked person gets in, and the probe fails", { timeout: SLOW }, async () => {
  await server.build();
  await server.start();
  const users = [user("leaver", "leaver@blocked.example"), user("customer", "customer@mail.example")];
  await new Admin(server.url).create("", { realm: "old", enabled: true, registrationAllowed: true, users });

  ({ refresh_token: refreshToken } = await signIn("leaver"));
  expect(refreshToken).toBeDefined();
  expect(await probe()).toBe(404);
  await server.stop();
});

test("with the JAR, a realm from before is gated, and its settings are warned of", {
  timeout: SLOW,
}, async () => {
  server.addProvider();
  await server.build();
  await server.start({
    KC_SPI_DOMAINGATE__URL: `http://${sidecar.http}`,
    KC_SPI_DOMAINGATE__CHECK_REFRESH: "true",
  });

  expect(await probe()).toBe(200);
  expect((await signIn("leaver")).error_description).toContain("EmailDomainBlocked");
  const [first] = await new Admin(server.url).get("/old/authentication/required-actions");
  expect(first.alias).toBe("domaingate");
  expect(server.log).toContain("in every realm except [master]");
  expect(server.log).toContain("Realm old lets people register without verifying");
});

test("with check-refresh, a refresh is refused", async () => {
  const response = await token("old", { grant_type: "refresh_token", refresh_token: refreshToken });
  expect(response.error_description).toContain("EmailDomainBlocked");
});

test("when the sidecar dies, only the admins get in", async () => {
  const { refresh_token } = await signIn("customer");
  await sidecar.process.stop();

  expect(await signIn("customer")).toMatchObject({ status: 503 });
  expect(await token("old", { grant_type: "refresh_token", refresh_token })).toMatchObject({ status: 503 });
  expect(await new Admin(server.url).token()).toMatch(/^ey/);
  await server.stop();
});

test("a mistyped option stops the start", { timeout: SLOW }, async () => {
  await expect(server.start({ KC_SPI_DOMAINGATE__CHECK_REFRESH: "yes" })).rejects.toThrow(
    "spi-domaingate--check-refresh must be true or false, and is 'yes'",
  );
});

test("so does a hook that is missing", { timeout: SLOW }, async () => {
  await server.build(["--spi-token-interceptor--domaingate--enabled=false"]);
  await expect(server.start()).rejects.toThrow("its TokenHook is disabled");
});

test("a Keycloak that lacks the hooks cannot be built with the JAR", { timeout: SLOW }, async () => {
  const old = new KeycloakServer(await freePort(), process.env.OLD_KEYCLOAK_VERSION);
  sandbox.defer(() => old.remove());
  old.addProvider();
  await expect(old.build()).rejects.toThrow("domaingate needs Keycloak 26.7 or later");
});
