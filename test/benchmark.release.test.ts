import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ROOT, run } from "./support/processes.js";

test("a tiny run of the benchmark measures every row that the docs publish", async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ["--import", "tsx", "bench/main.ts", "--tiny", "--without-opa"],
    { cwd: ROOT },
  );
  expect(code, stderr).toBe(0);
  expect(stdout).toContain("All servers agree on 40 logins");
  // Without their numbers, which a tiny run has others of. A difference of two short samples may be negative.
  const measuresOf = (text) =>
    [...text.matchAll(/^\| (.+?) \| +-?[\d.,]+ \|/gm)].map(([, name]) =>
      name.trim().replace(/\d[\d.,]*/g, "N"),
    );
  // The page's other tables come from other commands.
  const tables = readFileSync(`${ROOT}docs/reference/performance.md`, "utf8")
    .split("\n\n")
    .filter((block) => /^\| Measure +\| +(domaingate|Median) \|/.test(block));
  expect(tables).toHaveLength(2);
  const published = measuresOf(tables.join("\n"));
  expect(published).toContain("Logins a second through the Node client, N in flight");
  expect(measuresOf(stdout)).toEqual(expect.arrayContaining(published));
}, 600_000);

test("a tiny run of the control plane's benchmark measures both engines", async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ["--import", "tsx", "bench/control/main.ts", "--tiny", "--parts", "failover,large,without-redis"],
    { cwd: ROOT },
  );
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/20 sidecars without Redis: slowest management call as they turn, ms +\| +\d/);
  for (const engine of ["SQLite", "PostgreSQL"])
    expect(stdout).toMatch(new RegExp(`${engine}, 3,000 domains: stale answers during it +\\| +\\d`));
}, 600_000);
