import { expect, test } from "vitest";
import { smallFleet } from "../support/fixtures.js";
import { verdict } from "../support/sandbox.js";

test("100,000 domains apply in one command, as one revision, with progress", async () => {
  const { sandbox, platform, sidecar } = await smallFleet();
  const rows = Array.from({ length: 100_000 }, (_, index) => `d${index}.example,BLOCK_ALL\n`);
  const file = sandbox.file("large.csv", `domain,policy\n${rows.join("")}`);
  const { code, stdout, stderr } = await platform.cli([
    "apply",
    file,
    "--assume-verified",
    "--yes",
    "--wait",
    "--wait-timeout",
    "2m",
    "--json",
  ]);
  expect([code, stderr]).toEqual([0, expect.stringContaining("Sent 100,000 of 100,000 domains")]);
  const { created, rollout } = JSON.parse(stdout);
  expect(created).toBe(100_000);
  for (const domain of ["d0.example", "d99999.example"]) {
    expect(await verdict(sidecar, domain)).toBe("EmailDomainBlocked");
    expect(String((await platform.staff.getDomain({ domain })).domain.revision)).toBe(rollout.revision);
  }
}, 300_000);
