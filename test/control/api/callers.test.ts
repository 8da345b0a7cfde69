import { beforeAll, describe, expect, test } from "vitest";
import { LoginMethod } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { KeyScope, ManagementService, Role } from "../../../src/gen/domaingate/v1/management_pb.js";
import { outcomeOf } from "../../support/rpc.js";
import { policy, suiteTenants } from "../../support/tenants.js";

const world = suiteTenants(["--audit-keep", "0s", "--insight", "people"], { inProcess: true });

const CALLERS = ["outsider", "viewer", "admin", "one of two owners", "sole owner", "staff"];
const OK = "OK";
const HIDDEN = "NOT_FOUND";
const DENIED = "PERMISSION_DENIED";
const SHARED = "NOT_SOLE_OWNER";

const ANYONE = [OK, OK, OK, OK, OK, OK];
const MEMBERS = [HIDDEN, OK, OK, OK, OK, OK];
const ADMINS = [HIDDEN, DENIED, OK, OK, OK, OK];
const OWNERS = [HIDDEN, DENIED, DENIED, OK, OK, OK];
const SOLE_OWNER = [HIDDEN, DENIED, DENIED, SHARED, OK, DENIED];
const SOLE_OWNER_AND_STAFF = [HIDDEN, DENIED, DENIED, SHARED, OK, OK];
const STAFF = [DENIED, DENIED, DENIED, DENIED, DENIED, OK];
const PRIVATE = [HIDDEN, HIDDEN, HIDDEN, HIDDEN, HIDDEN, OK];
const issuerUrl = "https://other.example";

async function restricted(t) {
  const entry = policy(t.domain, "SSO_ONLY", { connector: t.connector, includeSubdomains: true });
  await world.staff.applyPolicies({ entries: [entry], assumeVerified: true });
  return t;
}

async function claimed({ organization }, domain) {
  await world.claim(world.staff, organization, domain);
  // Or a claim that a refused call leaves pending would verify itself during a later test, and look like its change.
  await world.server.parts.authority.store.write(async ({ claimWatches }) => {
    const watch = await claimWatches.find({ organization, domain }, 0);
    if (watch) await claimWatches.remove(watch);
  });
  return { organization, domain };
}

async function invited({ organization }) {
  return (await world.staff.createInvitation({ organization, email: "u@free.example", role: Role.VIEWER }))
    .invitation;
}

/** The RPC, what the row is about, each caller's outcome, and the request for an untouched tenant `t`. */
const ROWS = [
  ["getCaller", "", ANYONE, () => ({})],
  ["createOrganization", "", STAFF, () => ({ name: world.fresh("new") })],
  ["getOrganization", "", MEMBERS, (t) => ({ name: t.organization })],
  ["listOrganizations", "", ANYONE, () => ({})],
  [
    "deleteOrganization",
    "",
    [HIDDEN, ...STAFF.slice(1)],
    (t) =>
      world.staff
        .releaseDomain({ domain: t.domain, reason: "closing" })
        .then(() => ({ name: t.organization })),
  ],
  ["createAccount", "", STAFF, () => ({})],
  ["getAccount", "someone else's", PRIVATE, async () => ({ id: (await world.person()).id })],
  ["getAccount", "one's own", ANYONE, (t) => ({ id: t.self })],
  [
    "updateAccount",
    "one's own addresses",
    STAFF,
    (t) => ({ id: t.self, addEmails: [`${world.fresh("u")}@free.example`] }),
  ],
  ["upsertAccounts", "", STAFF, (t) => ({ accounts: [{ id: t.self, displayName: "Renamed" }] })],
  ["createPortalLink", "", STAFF, (t) => ({ accountId: t.self })],
  ["createAccessKey", "a scoped staff key", STAFF, () => ({ staffScope: KeyScope.READ_ONLY })],
  ["listAccounts", "", STAFF, () => ({})],
  ["deleteAccount", "", STAFF, (t) => ({ id: t.owner.id })],
  [
    "setMember",
    "a viewer",
    ADMINS,
    async (t) => ({ organization: t.organization, accountId: (await world.person()).id, role: Role.VIEWER }),
  ],
  [
    "setMember",
    "an admin",
    OWNERS,
    async (t) => ({ organization: t.organization, accountId: (await world.person()).id, role: Role.ADMIN }),
  ],
  [
    "setMember",
    "oneself as owner",
    OWNERS,
    (t) => ({ organization: t.organization, accountId: t.self, role: Role.OWNER }),
  ],
  [
    "setMember",
    "demoting the first owner",
    [HIDDEN, DENIED, DENIED, DENIED, "IN_USE", OK],
    (t) => ({ organization: t.organization, accountId: t.owner.id, role: Role.VIEWER }),
  ],
  [
    "removeMember",
    "a viewer",
    ADMINS,
    async (t) => ({
      organization: t.organization,
      accountId: (await world.member(t.organization, Role.VIEWER)).id,
    }),
  ],
  [
    "removeMember",
    "the first owner",
    [HIDDEN, DENIED, DENIED, DENIED, "IN_USE", OK],
    (t) => ({ organization: t.organization, accountId: t.owner.id }),
  ],
  [
    "removeMember",
    "oneself",
    [HIDDEN, OK, OK, OK, "IN_USE", OK],
    (t) => ({ organization: t.organization, accountId: t.self }),
  ],
  [
    "createInvitation",
    "a viewer",
    ADMINS,
    (t) => ({ organization: t.organization, email: "u@free.example", role: Role.VIEWER }),
  ],
  [
    "createInvitation",
    "an owner",
    OWNERS,
    (t) => ({ organization: t.organization, email: "u@free.example", role: Role.OWNER }),
  ],
  ["listInvitations", "", ADMINS, ({ organization }) => ({ organization })],
  ["acceptInvitation", "someone else's", Array(6).fill(HIDDEN), invited],
  ["deleteInvitation", "", ADMINS, invited],
  ["listMembers", "", MEMBERS, ({ organization }) => ({ organization })],
  ["createConnector", "a generated name", ADMINS, ({ organization }) => ({ organization, issuerUrl })],
  [
    "createConnector",
    "a chosen name",
    [HIDDEN, ...STAFF.slice(1)],
    ({ organization }) => ({ organization, issuerUrl, name: world.fresh("idp") }),
  ],
  ["updateConnector", "an unused one", ADMINS, (t) => ({ name: t.connector, issuerUrl })],
  [
    "updateConnector",
    "the issuer of a required one",
    SOLE_OWNER_AND_STAFF,
    async (t) => ({ name: (await restricted(t)).connector, issuerUrl }),
  ],
  ["getConnector", "", MEMBERS, (t) => ({ name: t.connector })],
  ["checkConnector", "", ADMINS, (t) => ({ name: t.connector })],
  ["listConnectors", "", MEMBERS, ({ organization }) => ({ organization })],
  ["deleteConnector", "an unused one", ADMINS, (t) => ({ name: t.connector })],
  [
    "deleteConnector",
    "a required one",
    [HIDDEN, DENIED, ...Array(4).fill("IN_USE")],
    async (t) => ({ name: (await restricted(t)).connector }),
  ],
  ["createAccessKey", "one's own", ANYONE, (t) => ({ accountId: t.self })],
  ["createAccessKey", "someone else's", PRIVATE, async () => ({ accountId: (await world.person()).id })],
  ["createAccessKey", "a staff key", STAFF, () => ({ staff: true })],
  ["listAccessKeys", "someone else's", PRIVATE, async () => ({ accountId: (await world.person()).id })],
  ["revokeAccessKey", "someone else's", PRIVATE, async () => ({ id: (await world.person()).keyId })],
  [
    "claimDomain",
    "",
    OWNERS,
    ({ organization }) => ({ organization, domain: `${world.fresh("new")}.example` }),
  ],
  ["verifyDomain", "through DNS", OWNERS, (t) => claimed(t, `${world.fresh("new")}.example`)],
  [
    "verifyDomain",
    "without DNS",
    [HIDDEN, ...STAFF.slice(1)],
    async (t) => ({
      ...(await claimed(t, `${world.fresh("new")}.example`)),
      assumeVerified: true,
      reason: "contract",
    }),
  ],
  [
    "verifyDomain",
    "under a restricted parent",
    SOLE_OWNER_AND_STAFF,
    async (t) => claimed(await restricted(t), `eu.${t.domain}`),
  ],
  ["releaseDomain", "an open one", OWNERS, ({ domain }) => ({ domain, reason: "sold" })],
  [
    "releaseDomain",
    "a restricted one",
    SOLE_OWNER_AND_STAFF,
    async (t) => ({ domain: (await restricted(t)).domain, reason: "sold" }),
  ],
  [
    "transferDomain",
    "",
    STAFF,
    async ({ domain }) => ({ domain, organization: (await world.tenant()).organization, reason: "sold" }),
  ],
  ["listDomainHistory", "", MEMBERS, ({ domain }) => ({ domain })],
  ["listDomainChanges", "", MEMBERS, ({ organization }) => ({ organization })],
  ["getDomain", "", MEMBERS, ({ domain }) => ({ domain })],
  ["listDomains", "", MEMBERS, ({ organization }) => ({ organization })],
  ["setPolicy", "", SOLE_OWNER, (t) => policy(t.domain, "BLOCK_ALL")],
  ["setPolicy", "a dry run", SOLE_OWNER, (t) => ({ ...policy(t.domain, "BLOCK_ALL"), dryRun: true })],
  ["unblockDomain", "", STAFF, async (t) => ({ domain: (await restricted(t)).domain, reason: "locked out" })],
  [
    "uploadPolicies",
    "",
    [OK, DENIED, DENIED, OK, OK, OK],
    (t) => ({ entries: [policy(t.domain, "BLOCK_ALL")] }),
  ],
  ["applyPolicies", "", SOLE_OWNER, (t) => ({ entries: [policy(t.domain, "BLOCK_ALL")] })],
  [
    "applyPolicies",
    "an import",
    STAFF,
    (t) => ({ entries: [policy(t.domain, "BLOCK_ALL")], assumeVerified: true }),
  ],
  [
    "testLogin",
    "",
    [DENIED, ...MEMBERS.slice(1)],
    (t) => ({ login: { verifiedEmails: [`u@${t.domain}`], method: LoginMethod.PASSKEY } }),
  ],
  ["listAuditEntries", "", MEMBERS, ({ organization }) => ({ organization })],
  ["tailAuditEntries", "", MEMBERS, ({ organization }) => ({ organization })],
  ["pruneAuditEntries", "", STAFF, () => ({ throughId: 1n, reason: "retention" })],
  ["getImpact", "", MEMBERS, ({ domain }) => ({ domain })],
  ["listImpactedPeople", "", MEMBERS, ({ domain }) => ({ domain })],
  [
    "explainDecision",
    "",
    MEMBERS,
    async ({ domain, organization }) => {
      const decisionId = crypto.randomUUID();
      const row = `'${domain}', '${organization}', '${decisionId}', 'u@${domain}', '', ${Date.now()}, 2, 'refused', 1`;
      await world.platform.sql(`INSERT INTO insight_refusals VALUES (${row})`);
      return { decisionId };
    },
  ],
  ["prepareSigningKey", "", STAFF, () => ({})],
  [
    "activateSigningKey",
    "before sidecars trust it",
    [...STAFF.slice(0, -1), "IN_USE"],
    () => world.staff.prepareSigningKey({}).then(() => ({})),
  ],
  ["listWebhooks", "", STAFF, () => ({})],
  ["testWebhook", "of no endpoint", [...STAFF.slice(0, -1), HIDDEN], () => ({ name: "none" })],
  [
    "skipWebhookEvent",
    "of no endpoint",
    [...STAFF.slice(0, -1), HIDDEN],
    () => ({ name: "none", reason: "r" }),
  ],
  ["getRollout", "", ANYONE, () => ({})],
  ["getInstallationStatus", "", STAFF, () => ({})],
  ["getFleetStatus", "", STAFF, () => ({})],
];

/** The RPCs in which a scoped key fares as staff do. It is denied every other. */
const SCOPES = {
  READ_ONLY: /^(get|list|tail|testLogin|explainDecision)/,
  PROVISIONING: /^getCaller$|Accounts?$/,
  PORTAL_LINKS: /^(getCaller|createPortalLink)$/,
  CONNECTORS: /^getCaller$|Connectors?$/,
  ORGANIZATIONS: /^(getCaller|createOrganization|getOrganization)$/,
  FEED: /^getCaller$/,
};
const scoped = {};

beforeAll(async () => {
  for (const scope of Object.keys(SCOPES))
    scoped[scope] = world.client((await world.staff.createAccessKey({ staffScope: KeyScope[scope] })).secret);
});

async function callerIn(t, kind) {
  if (kind === "staff") return world.staff;
  if (kind === "sole owner") return t.owner;
  // The outsider is the sole owner of another organization, the most that a tenant can be.
  if (kind === "outsider") return (await world.tenant()).owner;
  return world.member(
    t.organization,
    { viewer: Role.VIEWER, admin: Role.ADMIN, "one of two owners": Role.OWNER }[kind],
  );
}

/** The newest audit entry that is not a refusal. Every change makes one. */
async function lastChange(organization = "") {
  for (let pageSize = 2; ; pageSize *= 8) {
    const { entries } = await world.staff.listAuditEntries({ organization, pageSize });
    const change = entries.find(({ refusal }) => !refusal);
    if (change || entries.length < pageSize) return change.id;
  }
}

const untouched = new Map();

/**
 * Gives `check` a caller of that kind, its request, and a way to ask whether anything has changed since; `check`
 * returns the last answer. The tenant serves the next row too, unless the request's preparation or the call changed it.
 */
async function asCaller(kind, requestFor, check) {
  const { t, caller, state } = untouched.get(kind) ?? (await newTenantWith(kind));
  untouched.delete(kind);
  const request = await requestFor({ ...t, self: caller.id ?? t.owner.id });
  const before = await lastChange();
  const changed = await check(caller, request, async () => (await lastChange()) !== before);
  if (!changed && (await lastChange(t.organization)) === state) untouched.set(kind, { t, caller, state });
}

async function newTenantWith(kind) {
  const t = await world.tenant();
  return { t, caller: await callerIn(t, kind), state: await lastChange(t.organization) };
}

test("every RPC has a row, and every scope a pattern", () => {
  expect(Object.keys(SCOPES)).toEqual(
    Object.values(KeyScope)
      .filter((name) => typeof name === "string")
      .slice(1),
  );
  expect(new Set(ROWS.map(([rpc]) => rpc))).toEqual(new Set(Object.keys(ManagementService.method)));
});

describe.each(ROWS)("%s %s", (rpc, about, outcomes, requestFor) => {
  test("none: refused; scoped keys: only within their scope", () =>
    asCaller("staff", requestFor, async (_staff, request, hasChanged) => {
      expect(await outcomeOf(world.client()[rpc](request))).toMatch(/^(UNAUTHENTICATED|TOO_MANY_ATTEMPTS)$/);
      const within = Object.keys(SCOPES).filter(
        (scope) => SCOPES[scope].test(rpc) && about !== "the issuer of a required one",
      );
      for (const scope of Object.keys(SCOPES).filter((other) => !within.includes(other)))
        expect(await outcomeOf(scoped[scope][rpc](request)), scope).toBe(DENIED);
      expect(await hasChanged()).toBe(false);
      for (const scope of within)
        expect(await outcomeOf(scoped[scope][rpc](request)), scope).toBe(outcomes.at(-1));
      return hasChanged();
    }));

  test.each(CALLERS.map((kind, index) => [kind, outcomes[index]]))("%s: %s", (kind, outcome) =>
    asCaller(kind, requestFor, async (caller, request, hasChanged) => {
      expect(await outcomeOf(caller[rpc](request))).toBe(outcome);
      const changed = await hasChanged();
      if (outcome !== OK) expect(changed).toBe(false);
      return changed;
    }),
  );
});
