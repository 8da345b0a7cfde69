import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { policyAt } from "../../../src/control/rules/history/past-policy.js";
import { LIFECYCLE } from "../../../src/control/rules/record/lifecycle.js";
import { bodyOf, eventsAfter } from "../../../src/control/rules/webhooks/events.js";
import { DatabaseLocation } from "../../../src/control/store/location/database-location.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
import { parseDatabaseUrl } from "../../../src/control/store/postgres/database-url.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { ROOT } from "../../support/processes.js";

const stored = (name) => readFileSync(`${ROOT}test/fixtures/record-4-history/${name}`);
const { revisions, prunedId, events } = JSON.parse(stored("facts.json"));
const sandbox = suiteSandbox();

describe.each(["sqlite", "postgres"])("a record of format 4, migrated on %s", (engine) => {
  let store;

  beforeAll(async () => {
    const directory = sandbox.directory(engine);
    const file = sandbox.file(`${engine}/record.db`, gunzipSync(stored("backup.db.gz")));
    const url = engine === "postgres" && (await sandbox.database());
    const location = url
      ? new DatabaseLocation(() => parseDatabaseUrl(url), LIFECYCLE)
      : new DirectoryLocation(directory, LIFECYCLE);
    if (url) await location.moveFrom(file);
    const opened = await location.open();
    sandbox.defer(opened.close);
    store = opened.store;
  });

  test.each([
    ["sso.example", "forgotten", undefined],
    ["sso.example", "imported", "SSO_ONLY https://one.example"],
    ["sso.example", "newIssuer", "SSO_ONLY https://two.example"],
    ["sso.example", "opened", "ALLOW_ALL "],
    ["sso.example", "released", "SSO_ONLY https://two.example"],
    ["sso.example", "thirdIssuer", "SSO_ONLY https://three.example"],
    ["kept.example", "imported", "SSO_ONLY https://one.example"],
    ["kept.example", "scheduled", "SSO_ONLY https://two.example"],
    ["sold.example", "scheduled", undefined],
    ["sold.example", "transferred", "BLOCK_ALL "],
  ])("knows %s at the revision %s as %s", async (domain, name, expected) => {
    const past = await store.read(async (records) =>
      policyAt(records, await records.domains.holding(domain), revisions[name]),
    );
    expect(past && `${past.policy.policy} ${past.policy.issuer ?? ""}`).toBe(expected);
  });

  test("marks where its history begins, and keeps a schedule and a release", async () => {
    await store.read(async ({ history }) => {
      expect(await history.wholeSince()).toBe(revisions.imported);
      expect((await history.find(revisions.scheduled, "sso.example")).after.enforceAt).toBe(
        Date.UTC(2999, 0),
      );
      expect(await history.find(revisions.released, "gone.example")).toMatchObject({
        before: { policy: "BLOCK_ALL" },
        after: undefined,
        actor: "account:owner",
      });
    });
  });

  test("sends the webhook events that were waiting under the same ids, and says what a new issuer did", async () => {
    const found = (
      await store.read((records) => eventsAfter(records, { name: "all", imports: "each" }, prunedId))
    ).events;
    const corrected = events.map((event) =>
      event.type === "connector.update"
        ? { ...event, data: { ...event.data, tightened: true, opened: true } }
        : event,
    );
    expect(corrected).toHaveLength(6);
    expect(found.map((event) => ({ id: event.id, ...JSON.parse(bodyOf(event)) }))).toEqual(corrected);
  });
});
