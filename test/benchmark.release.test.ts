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
}, 1_200_000);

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
}, 1_200_000);

test("a tiny fleet takes changes and survives a restart of Redis, and one too large is refused", async () => {
  const fleet = (...flags) =>
    run(process.execPath, ["--import", "tsx", "bench/fleet/main.ts", ...flags], { cwd: ROOT });
  const { code, stdout, stderr } = await fleet("--sidecars", "2", "--domains", "1000");
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/empty Redis until a new change is enforced \| [\d.]+ s/);
  expect(stdout).not.toContain("NaN");
  expect((await fleet("--sidecars", "1000000")).stderr).toContain("lower --sidecars");
}, 1_200_000);

test("a soak that ends during its warm-up reads every series, and names what still grows", async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ["--import", "tsx", "bench/soak/main.ts", "--minutes", "0.5"],
    { cwd: ROOT },
  );
  expect(stdout, stderr).toContain("Every answer was right");
  expect(stdout).not.toContain("NaN");
  expect(stdout).toMatch(/^Not flat: .*Rows in insight_refusals/m);
  expect(code).toBe(1);
}, 1_200_000);
