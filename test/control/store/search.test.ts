import { beforeAll, describe, expect, test } from "vitest";
import { Page } from "../../../src/control/rules/page.js";
import { LIFECYCLE } from "../../../src/control/rules/record/lifecycle.js";
import { DatabaseLocation } from "../../../src/control/store/location/database-location.js";
import { DirectoryLocation } from "../../../src/control/store/location/directory-location.js";
import { parseDatabaseUrl } from "../../../src/control/store/postgres/database-url.js";
import { MAX_SCANNED } from "../../../src/control/store/tables/domain-search.js";
import { MAX_ROWS_READ } from "../../../src/control/store/tables/history.js";
import { suiteSandbox } from "../../support/fixtures.js";

const sandbox = suiteSandbox();
const COUNT = MAX_ROWS_READ + 4000;
/** So many that "a" and "b" each have more domains than their share of a search's page. */
const ORGANIZATIONS = ["a", "b", "c", ...Array.from({ length: MAX_SCANNED / 4000 }, (_, n) => `empty${n}`)];
const ROWS = Array.from({ length: COUNT }, (_, n) => ({
  domain: `${100_000 + n}.example`,
  organization: n % 500 === 0 ? "c" : n % 3 === 0 ? "a" : "b",
  revision: 1 + (n % 100),
}));

describe.each(["sqlite", "postgres"])("on %s", (engine) => {
  let store;

  beforeAll(async () => {
    const url = engine === "postgres" && (await sandbox.database());
    const location = url
      ? new DatabaseLocation(() => parseDatabaseUrl(url), LIFECYCLE)
      : new DirectoryLocation(sandbox.directory(), LIFECYCLE);
    await location.create();
    const opened = await location.open();
    store = opened.store;
    sandbox.defer(opened.close);
    await store.write(async ({ organizations, session }) => {
      await organizations.add(ORGANIZATIONS.map((name) => ({ name, displayName: name })));
      await session.put("domains", ROWS);
      await session.connection.script(`INSERT INTO policy_history
        SELECT revision, domain, 0, 0, '', '', '', organization, '', '', '', '', 0, 0, 0, '', '', '', 0 FROM domains`);
    });
  });

  async function readAll(start, pageSize, readPage) {
    const pages = [];
    for (let pageToken = ""; pages.length === 0 || pageToken; ) {
      const cut = await store.read((records) => readPage(records, new Page({ pageSize, pageToken }, start)));
      pages.push(cut.items);
      pageToken = cut.nextPageToken;
    }
    return pages;
  }

  test.each([
    ["777", 1000],
    ["777", 10],
    ["00.ex", 100],
  ])("a search for %s in several organizations, %i to a page, misses nothing", async (text, pageSize) => {
    const filter = { organizations: ORGANIZATIONS, search: { ascii: text, unicode: text, domains: [] } };
    const pages = await readAll(["", ""], pageSize, async ({ domainSearch }, page) => {
      const { claims, scannedTo } = await domainSearch.find(filter, page);
      return page.cut(claims, ({ domain, organization }) => [domain, organization], scannedTo);
    });
    expect(pages.length).toBeGreaterThan(2);
    expect(pages.flat().map(({ domain }) => domain)).toEqual(
      ROWS.map(({ domain }) => domain).filter((domain) => domain.includes(text)),
    );
  });

  test.each([
    ["few changes", 98, undefined],
    ["many changes", 2, undefined],
    ["many changes, of a small organization", 0, ["c"]],
    ["many changes, of large organizations", 10, ["a", "b"]],
  ])("the list of changed domains is whole with %s", async (_, after, organizations) => {
    const pages = await readAll([after + 1, ""], 1000, async ({ history }, page) => {
      const { keys, scannedTo } = await history.keysAfter(organizations, page);
      return page.cut(keys, (key) => key, scannedTo);
    });
    const changed = ROWS.filter(
      (row) => row.revision > after && (organizations?.includes(row.organization) ?? true),
    );
    expect(
      pages
        .flat()
        .map(([, domain]) => domain)
        .sort(),
    ).toEqual(changed.map(({ domain }) => domain));
  });
});
