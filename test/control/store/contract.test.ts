import { setImmediate } from "node:timers/promises";
import { beforeAll, expect, test } from "vitest";
import { LIFECYCLE } from "../../../src/control/rules/record/lifecycle.js";
import { DatabaseLocation } from "../../../src/control/store/location/database-location.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
import { parseDatabaseUrl } from "../../../src/control/store/postgres/database-url.js";
import { COPY_ORDER } from "../../../src/control/store/schema.js";
import { pendingClaim } from "../../../src/control/store/tables/domain-row.js";
import { allowAll } from "../../../src/policy/policy.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { ENGINE } from "../../support/sandbox.js";

const sandbox = suiteSandbox();
let location;
let store;

beforeAll(async () => {
  const url = ENGINE === "postgres" && (await sandbox.database());
  location = url
    ? new DatabaseLocation(() => parseDatabaseUrl(url), LIFECYCLE)
    : new DirectoryLocation(sandbox.directory(), LIFECYCLE);
  await location.create();
  const opened = await location.open();
  store = opened.store;
  sandbox.defer(opened.close);
  await store.write(({ organizations }) =>
    organizations.add(["a", "b", "many"].map((name) => ({ name, displayName: name }))),
  );
});

const holding = (domain, organization = "a", policy = {}) => ({
  ...pendingClaim(domain, organization, null),
  verifiedAt: 1,
  verifiedBy: "staff",
  policy: { ...allowAll(domain), ...policy },
});
const nameOf = (id) => store.read(async ({ accounts }) => (await accounts.find(id))?.displayName);

test("a write that throws leaves nothing behind", async () => {
  const write = store.write(async ({ accounts }) => {
    await accounts.put("undone", "x");
    throw new Error("no");
  });
  await expect(write).rejects.toThrow("no");
  expect(await nameOf("undone")).toBeUndefined();
});

test("a large write whose last rows fail commits nothing", async () => {
  const claims = Array.from({ length: 1500 }, (_, i) =>
    holding(`large${i}.example`, i < 1499 ? "a" : "absent"),
  );
  await expect(store.write(({ domains }) => domains.put(claims))).rejects.toThrow(/foreign key/i);
  expect(await store.read(({ domains }) => domains.holding("large0.example"))).toBeUndefined();
});

test("writes take turns, also from another process's store", async () => {
  await store.write(({ accounts }) => accounts.put("counter", "0"));
  const add = (on) =>
    on.write(async ({ accounts }) => {
      const { displayName } = await accounts.find("counter");
      await setImmediate();
      await accounts.put("counter", String(Number(displayName) + 1));
    });
  await location.visit((other) =>
    Promise.all(Array.from({ length: 40 }, (_, i) => add(i % 2 ? store : other))),
  );
  expect(await nameOf("counter")).toBe("40");
});

test("a read sees one state throughout, and does not wait for a write that is under way", async () => {
  await store.write(({ accounts }) => accounts.put("steady", "old"));
  await store.read(async ({ accounts }) => {
    expect((await accounts.find("steady")).displayName).toBe("old");
    await store.write(async (writing) => {
      await writing.accounts.put("steady", "new");
      expect(await nameOf("steady")).toBe("old");
    });
    expect((await accounts.find("steady")).displayName).toBe("old");
  });
  expect(await nameOf("steady")).toBe("new");
});

test("a read cannot write", async () => {
  await expect(store.read(({ accounts }) => accounts.put("sneaky", ""))).rejects.toThrow();
  expect(await nameOf("sneaky")).toBeUndefined();
});

test("domains come in bytewise order, across pages", async () => {
  const names = ["a-b.example", "a.b.example", "a0.example", "a_b.example", "ab.example", "b.example"];
  await store.write(({ domains }) => domains.put(names.toReversed().map((name) => holding(name, "b"))));
  const pages = await store.read(async ({ domains }) => {
    const found = [];
    for await (const page of domains.policies(3, { organization: "b" }))
      found.push(page.map(({ domain }) => domain));
    return found;
  });
  expect(pages).toEqual([names.slice(0, 3), names.slice(3)]);
});

test("a claim comes back as it was stored, with its connector's issuer, and a domain has one holder", async () => {
  const policy = { policy: "SSO_ONLY", connector: "idp", includeSubdomains: true, reportOnly: true };
  const claim = {
    ...holding("whole.example", "a", policy),
    token: "t",
    checkedAt: 2,
    proofLostAt: 3,
    revision: 2 ** 53 - 1,
  };
  await store.write(async ({ connectors, domains }) => {
    await connectors.put([
      { name: "idp", organization: "a", displayName: "", issuerUrl: "https://idp.example" },
    ]);
    await domains.put([claim, pendingClaim("whole.example", "b", "u")]);
  });
  const found = await store.read(({ domains }) => domains.holding("whole.example"));
  expect(found).toEqual({ ...claim, policy: { ...claim.policy, issuer: "https://idp.example" } });
  await expect(store.write(({ domains }) => domains.put([holding("whole.example", "b")]))).rejects.toThrow(
    /unique/i,
  );
});

test("text and bytes come back as they were", async () => {
  const text = `'); DROP TABLE accounts; -- "\\x00" $1 ? {a,b} 😀 é`;
  const bytes = Uint8Array.from({ length: 256 }, (_, i) => i);
  const key = {
    id: "key_1",
    accountId: text,
    label: text,
    scope: null,
    createdAt: 1,
    expiresAt: null,
    revokedAt: null,
  };
  await store.write(async ({ accounts, keys, connectors }) => {
    await accounts.put(text, text);
    await keys.add(key, bytes);
    await connectors.put([{ name: text, organization: "a", displayName: "", issuerUrl: "" }]);
  });
  expect(await store.read(({ keys }) => keys.findByHash(bytes))).toEqual(key);
  expect(await store.read(({ connectors }) => connectors.findAll([text, "NULL"]))).toMatchObject([
    { name: text },
  ]);
});

test("local parts are one address in any case of their ASCII letters, and in no other", async () => {
  const address = (local) => ({ local, domain: "case.example" });
  await store.write(async ({ accounts }) => {
    await accounts.put("cased", "");
    await accounts.addAddress("cased", address("Émile"));
  });
  const holders = await store.read(async ({ accounts }) => [
    await accounts.holderOf(address("ÉMILE")),
    await accounts.holderOf(address("émile")),
  ]);
  expect(holders).toEqual(["cased", undefined]);
});

test("a search stops after 100,000 domains, and goes on from there", async () => {
  const names = Array.from({ length: 100_001 }, (_, i) => `n${String(i).padStart(6, "0")}.example`);
  await store.write(({ domains }) => domains.put(names.map((name) => holding(name, "many"))));
  const filter = { organizations: ["many"], search: { ascii: "n100000", unicode: "n100000", domains: [] } };
  const find = (after) => store.read(({ domainSearch }) => domainSearch.find(filter, { after, limit: 10 }));
  const first = await find(["", ""]);
  expect(first).toEqual({ claims: [], scannedTo: ["n099999.example", "many"] });
  expect(await find(first.scannedTo)).toMatchObject({
    claims: [{ domain: "n100000.example" }],
    scannedTo: undefined,
  });
});

test("a copy knows of every table", async () => {
  const names = await store.read(({ session }) => session.connection.tableNames());
  expect(names.filter((name) => name !== "format").sort()).toEqual(Object.keys(COPY_ORDER).sort());
});
