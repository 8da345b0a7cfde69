import { expect, test } from "vitest";
import { BLOCKED, login } from "../support/replication.js";
import { restoredFixture } from "../support/restored-fixture.js";
import { outcomeOf } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

test.each(["sqlite", "postgres"])("a backup in format 5 opens whole on %s", async (engine) => {
  const { facts, platform, withKey, sidecar } = await restoredFixture("record-5", engine);
  expect(await verdict(sidecar, "mail.blocked.example")).toBe(BLOCKED);
  expect(await verdict(sidecar, "freed.example")).toBe("allow");
  expect(await login(sidecar, "sso.example")).toMatchObject({
    requiredIssuer: "urn:acme:adfs",
    requiredConnectorDisplayName: "Acme SSO",
  });

  const { entries } = await platform.staff.listDomainHistory({ domain: "freed.example" });
  expect(entries.filter(({ event }) => event.action !== "record.restore")).toMatchObject([
    { event: { reason: "appeal upheld" }, effect: { opened: true, blocked: false } },
    { event: { reason: "first import" }, effect: { opened: false, blocked: true } },
  ]);
  const { domains } = await platform.staff.listDomains({ organization: "acme" });
  expect(domains).toHaveLength(4);

  const backend = withKey(facts.connectorsKey).staff;
  expect((await backend.getConnector({ name: "adfs" })).connector.issuerUrl).toBe("urn:acme:adfs");
  expect(await outcomeOf(backend.createOrganization({ name: "more" }))).toBe("PERMISSION_DENIED");
});
