import { expect, test } from "vitest";
import { ROOT, run } from "./support/processes.js";

test("a tiny run of the benchmark measures everything", async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ["--import", "tsx", "bench/main.ts", "--tiny"],
    { cwd: ROOT },
  );
  expect(code, stderr).toBe(0);
  expect(stdout).toContain("domaingate and Cerbos agree on 40 logins");
  for (const measure of [
    "domaingate over Cerbos",
    "p99, ms: Cerbos",
    "Batch over unary",
    "Ready from nothing",
    "Longest pause while a snapshot",
    "Acknowledged to enforced",
    "One change",
  ]) {
    expect(stdout).toMatch(new RegExp(`^\\| ${measure}[^|]* \\| [\\d.,]+ \\|`, "m"));
  }
}, 600_000);
