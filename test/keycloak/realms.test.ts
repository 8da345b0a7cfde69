import { beforeAll, expect, test } from "vitest";
import { createRealm, idp, outcomeOf } from "./support/realm.js";
import { KEYCLOAK, serverLog, useStage } from "./support/stage.js";

const ACTION = "/authentication/required-actions/domaingate";
const stage = useStage();
let realm;

beforeAll(async () => {
  // An imported realm brings its own list of required actions.
  const requiredActions = [
    { alias: "UPDATE_PASSWORD", providerId: "UPDATE_PASSWORD", enabled: true, priority: -5000 },
  ];
  realm = await createRealm(stage, { requiredActions });
});

test.each([
  ["does nothing", () => {}],
  ["disables it", () => realm.update(ACTION, { enabled: false })],
  ["makes it a default", () => realm.update(ACTION, { defaultAction: true })],
  ["moves it down", () => realm.send("POST", `${ACTION}/lower-priority`)],
  ["deletes it", () => realm.send("DELETE", ACTION)],
])("the required action is on and first after an admin %s", async (_name, change) => {
  await change();
  const actions = await realm.get("/authentication/required-actions");
  expect(actions[0]).toMatchObject({ alias: "domaingate", enabled: true, defaultAction: false });
  expect(actions.filter(({ providerId }) => providerId === "domaingate")).toHaveLength(1);
});

test("an exempt realm needs no sidecar, and the log names it", async () => {
  await stage.tap.down();
  expect(outcomeOf(await idp.passwordGrant(await idp.add(), { client_id: "broker" }))).toBe("in");
  expect(serverLog()).toContain("about logins in every realm except [idp, master]");
});

test("the probe says whether a realm is gated, with no sidecar", async () => {
  await stage.tap.down();
  expect(await (await fetch(`${realm.url}/domaingate`)).json()).toEqual({ gated: true });
  expect(await (await fetch(`${KEYCLOAK}/realms/master/domaingate`)).json()).toEqual({ gated: false });
});

const provider = (alias) => `/identity-provider/instances/${alias}`;

test.each([
  ["lets people register without verifying", () => realm.update("", { registrationAllowed: true })],
  ["overwrites addresses", () => realm.update(provider("acme"), { config: { syncMode: "FORCE" } })],
  ["overwrites addresses", () => realm.update(provider("personal"), { config: { syncMode: "FORCE" } })],
  [
    "overwrites addresses",
    async () => {
      await realm.update(provider("personal"), { config: { syncMode: "IMPORT" } });
      await realm.create(`${provider("personal")}/mappers`, {
        name: "email",
        identityProviderAlias: "personal",
        identityProviderMapper: "oidc-user-attribute-idp-mapper",
        config: { claim: "email", "user.attribute": "email", syncMode: "FORCE" },
      });
    },
  ],
  [
    "is tied to a connector, but anyone can forge",
    () => realm.update(provider("acme-saml"), { config: { validateSignature: "false" } }),
  ],
])("the log warns of a setting when it is made: %s", async (warning, change) => {
  const count = () => serverLog().split(`${realm.name} ${warning}`).length;
  const before = count();
  await change();
  await expect.poll(count).toBe(before + 1);
});
