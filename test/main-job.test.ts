import { expect, test } from "vitest";
import { DecisionService, LoginMethod, LoginPolicy } from "../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../src/gen/domaingate/v1/management_pb.js";
import { smallFleet, testSandbox } from "./support/fixtures.js";
import { connectClient, grpcClient, outcomeOf } from "./support/rpc.js";
import { verdict } from "./support/sandbox.js";

test("two sidecars follow BLOCK_ALL, SSO_ONLY and ALLOW_ALL", async () => {
  const sandbox = testSandbox();
  const platform = await sandbox.platform((await sandbox.redis()).url);
  const sidecars = await Promise.all([platform.sidecar(), platform.sidecar()]);
  await Promise.all(sidecars.map((sidecar) => sidecar.ready()));
  await expect.poll(async () => (await platform.staff.getFleetStatus({})).rollout.enforcing).toBe(2);
  const clients = sidecars.map(({ grpc }) => grpcClient(DecisionService, grpc));
  for (const client of clients) sandbox.defer(client.close);

  for (const [row, passkey, federated] of [
    ["BLOCK_ALL,", "EmailDomainBlocked", "EmailDomainBlocked"],
    ["SSO_ONLY,acme-okta", "EmailDomainRequiresSso", ""],
    ["ALLOW_ALL,", "", ""],
  ]) {
    const file = sandbox.file("policies.csv", `domain,policy,connector\nacme.example,${row}\n`);
    const applied = await platform.cli(["apply", file, "--assume-verified", "--yes", "--wait"]);
    expect(applied).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("enforced on 2 of 2 sidecars"),
    });
    for (const client of clients) {
      const verifiedEmails = ["u@acme.example"];
      expect((await client.evaluate({ verifiedEmails, method: LoginMethod.PASSKEY })).reason).toBe(passkey);
      expect(
        (await client.evaluate({ verifiedEmails, method: LoginMethod.FEDERATION, connector: "acme-okta" }))
          .reason,
      ).toBe(federated);
    }
  }
  for (const sidecar of sidecars) expect(await sidecar.metric("domaingate_resyncs_total")).toBe(1);
});

test("a call with no key or a wrong key changes nothing", async () => {
  const { platform, sidecar } = await smallFleet();
  const before = await platform.staff.listAuditEntries({});
  const request = {
    entries: [{ policy: { domain: "blocked.example", policy: LoginPolicy.ALLOW_ALL } }],
    assumeVerified: true,
  };
  for (const token of [undefined, "dgk_wrong", platform.staffKey.slice(0, -1), platform.publicKey]) {
    const grpc = grpcClient(ManagementService, platform.control.grpc, token);
    expect(await outcomeOf(grpc.applyPolicies(request))).toBe("UNAUTHENTICATED");
    grpc.close();
    expect(
      await outcomeOf(connectClient(ManagementService, platform.control.http, token).applyPolicies(request)),
    ).toBe("UNAUTHENTICATED");
  }
  expect(await platform.staff.listAuditEntries({})).toEqual(before);
  expect(await verdict(sidecar, "blocked.example")).toBe("EmailDomainBlocked");
});
