import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../../support/cli.js";
import { query } from "../../support/postgres.js";
import { quickFleet } from "./quick-fleet.js";

test("restore lists what loosens and which keys return, and a dry run changes nothing", async () => {
  const { sandbox, platform } = await quickFleet([]);
  const { staff, databaseUrl } = platform;
  const place = databaseUrl ? ["--database-url", databaseUrl] : ["--data-dir", platform.control.directory];
  await platform.apply([
    { domain: "parent.example", policy: "BLOCK_ALL", includeSubdomains: true },
    { domain: "guests.parent.example", policy: "ALLOW_ALL" },
    { domain: "sso.example", policy: "SSO_ONLY", connector: "okta" },
    { domain: "weaker.example", policy: "SSO_ONLY", connector: "other" },
  ]);
  const setIssuer = async (issuer) =>
    expect(await platform.cli(["connector", "update", "okta", "--issuer-url", issuer])).toMatchObject({
      code: 0,
    });
  await setIssuer("https://old.example");
  const { key } = await staff.createAccessKey({ staff: true, label: "leaked" });
  const { key: earlier } = await staff.createAccessKey({ staff: true, label: "revoked before the backup" });
  await staff.revokeAccessKey({ id: earlier.id });
  const backup = join(sandbox.root, "backup.db");
  await cli(["backup", backup, ...place]);

  await staff.revokeAccessKey({ id: key.id });
  await setIssuer("https://new.example");
  await staff.releaseDomain({ organization: "default", domain: "guests.parent.example", reason: "test" });
  const { rollout } = await platform.apply([
    { domain: "later.example", policy: "BLOCK_ALL" },
    { domain: "weaker.example", policy: "BLOCK_ALL" },
    { domain: "blocked.example", policy: "ALLOW_ALL" },
  ]);

  const { losses } = JSON.parse((await cli(["restore", backup, "--dry-run", "--json", ...place])).stdout);
  expect(losses).toMatchObject({
    loosened: ["guests.parent", "later", "sso", "weaker"].map((name) => ({ domain: `${name}.example` })),
    otherChanges: 1,
    revivedKeys: [{ id: key.id, label: "leaked", accountId: null }],
  });
  expect((await staff.getRollout({})).rollout.revision).toBe(rollout.revision);
  expect((await cli(["restore", "--in-place", "--dry-run", ...place])).stdout).toContain(
    "What loosens is not known",
  );

  await platform.control.process.stop();
  const { stdout } = await cli(["restore", backup, ...place]);
  expect(stdout).toMatch(/later.example +BLOCK_ALL +\(not verified\)/);
  expect(stdout).toMatch(new RegExp(`${key.id} +\\(staff\\) +leaked`));
  const [, removal] = stdout.match(/holds a signing key, so (.*) once/);
  if (databaseUrl) await query(databaseUrl, removal.replace("run ", ""));
  else expect(removal).toBe("delete it");
  await platform.control.start();
  expect((await staff.getRollout({})).rollout.revision).toBeGreaterThan(rollout.revision);

  const elsewhere = await cli(["restore", backup, "--dry-run", "--data-dir", sandbox.directory()]);
  expect(elsewhere).toMatchObject({ code: 0, stdout: expect.stringContaining("cannot be read") });
});
