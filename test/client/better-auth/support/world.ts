import { beforeAll } from "vitest";
import { domaingate } from "../../../../dist/client/better-auth/index.js";
import { createGate } from "../../../../dist/client/index.js";
import { createTestGate } from "../../../../dist/client/testing/index.js";
import { LoginPolicy } from "../../../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../../../../src/gen/domaingate/v1/management_pb.js";
import { suiteSandbox } from "../../../support/fixtures.js";
import { until } from "../../../support/processes.js";
import { connectClient } from "../../../support/rpc.js";
import { startIdp } from "./idp.js";

export const CONNECTOR = "acme-okta";

const REASONS = { BLOCK_ALL: "EmailDomainBlocked", SSO_ONLY: "EmailDomainRequiresSso" };

/** One sidecar and one identity provider for a file. Each case has its own domains and its own Better Auth. */
export function suiteWorld() {
  const sandbox = suiteSandbox();
  let count = 0;
  const world = {
    sandbox,
    domaingate,
    domain: () => `d${++count}.example`,
    async setPolicy(domain, policy, { connector = CONNECTOR, reportOnly = false } = {}) {
      const entry = {
        domain,
        policy: LoginPolicy[policy],
        reportOnly,
        ...(policy === "SSO_ONLY" && { connector }),
      };
      await world.staff.applyPolicies({
        entries: [{ policy: entry }],
        assumeVerified: true,
        acknowledgeLockout: true,
      });
      await until("the sidecar to have the policy", async () => {
        const { reason, reportOnlyReason } = await world.gate.evaluate({
          verifiedEmails: [`u@${domain}`],
          method: "OTHER",
        });
        return (reason ?? reportOnlyReason) === REASONS[policy];
      });
    },
  };
  beforeAll(async () => {
    const dev = await (await sandbox.dev()).ready();
    const gate = createGate({ address: dev.grpc, timeoutMs: 30_000 });
    const deadGate = createGate({ address: `unix:${sandbox.root}/no-sidecar`, timeoutMs: 20 });
    sandbox.defer(() => [gate.close(), deadGate.close()]);
    const staff = connectClient(ManagementService, dev.http, dev.staffKey);
    Object.assign(world, { dev, gate, deadGate, staff, idp: await startIdp(sandbox) });
  });
  return world;
}

/** The same world with the sidecar's rule in memory, so that no policy has to travel. It holds one policy. */
export function inMemory(world) {
  const gate = createTestGate();
  const setPolicy = (domain, policy, { connector = CONNECTOR, reportOnly = false } = {}) =>
    gate.setPolicies([{ domain, policy, reportOnly, ...(policy === "SSO_ONLY" && { connector }) }]);
  return { ...world, gate, setPolicy };
}
