import { expect } from "vitest";
import { startApp } from "../support/app.js";
import { CONNECTOR, inMemory } from "../support/world.js";
import { WAYS } from "./ways.js";

const REDIRECTS = /^\/(magic-link\/verify|verify-email|callback|oauth-proxy|sso|oauth2\/authorize)/;

/** Each state, and what it refuses a login with. */
const STATES = {
  ALLOW_ALL: [(app) => app.policy("ALLOW_ALL"), () => undefined],
  BLOCK_ALL: [(app) => app.policy("BLOCK_ALL"), () => "EmailDomainBlocked"],
  SSO_ONLY: [
    (app) => app.policy("SSO_ONLY"),
    (method) => (method === "FEDERATION" ? undefined : "EmailDomainRequiresSso"),
  ],
  "SSO_ONLY at another connector": [
    (app) => app.policy("SSO_ONLY", { connector: "other" }),
    () => "EmailDomainRequiresSso",
  ],
  "a report-only block": [(app) => app.policy("BLOCK_ALL", { reportOnly: true }), () => undefined],
  "BLOCK_ALL, with the gate first, cached cookies and no transactions": [
    (app) => app.policy("BLOCK_ALL"),
    () => "EmailDomainBlocked",
    { first: true, transactions: false, session: { cookieCache: { enabled: true } } },
  ],
  "no sidecar": [(app) => Object.assign(app, { down: true }), () => "LoginGateUnavailable"],
};

/** Each way in meets a real sidecar once, under the policy that reads all of a login. */
async function check(world, name, state) {
  const [method, configure, prepare, { mints, verifies, rollsBack, before } = {}] = WAYS[name];
  const [impose, refusalOf, variant] = STATES[state];
  await before?.(world);
  const app = await startApp(state === "SSO_ONLY" ? world : inMemory(world), (app) => ({
    ...variant,
    ...configure?.(app),
  }));
  const go = await prepare(app, app.browser(), await app.signUp());
  await impose(app);
  const stored = app.accounts();
  app.asked.length = 0;

  const { code, status, body, location, headers } = await go();

  expect(code).toBe(refusalOf(method));
  const login = app.asked.find(({ verifiedEmails }) => verifiedEmails.includes(app.email));
  if (!app.down) expect(login?.method).toBe(method);
  const begun = app.rows("session").filter(({ id }) => !stored[2].some((session) => session.id === id));
  if (!code) {
    if (!mints) expect(begun.map((session) => JSON.parse(session.domaingateLogin).method)).toEqual([method]);
    return;
  }
  expect(begun).toEqual([]);
  expect(headers?.get("set-cookie") ?? "").not.toMatch(/session_token=[^;]/);
  if (!verifies && !(variant && rollsBack)) expect(app.accounts()).toEqual(stored);
  if (status && REDIRECTS.test(name)) expect(status).toBe(302);
  else if (status) expect(status).toBe(app.down ? 503 : /^\/(device|oauth2)\/token/.test(name) ? 400 : 403);
  if (app.down) return;
  const told = location
    ? {
        decisionId: location.searchParams.get("decision_id"),
        connector: location.searchParams.get("required_connector") ?? undefined,
      }
    : { decisionId: body.decisionId, connector: body.requiredConnector };
  const connector = { SSO_ONLY: CONNECTOR, "SSO_ONLY at another connector": "other" }[state];
  expect(told).toEqual({ decisionId: app.decision.decisionId, connector });
}

export const MATRIX = Object.fromEntries(
  Object.keys(WAYS).flatMap((name) =>
    Object.keys(STATES).map((state) => [`${name} under ${state}`, (world) => check(world, name, state)]),
  ),
);
