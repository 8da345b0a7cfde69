import { LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import type { Platform } from "../../test/support/sandbox.js";
import type { Server } from "../../test/support/servers.js";
import { policyAt } from "../workload.js";
import { cpuMs, during, ENGINES, type Run, staleAnswersDuring, timed } from "./site.js";

const DOMAINS_PER_ORGANIZATION = 4;
const PART_SIZE = 5000;

/** Imports domains, organizations and connectors that the record lacks, beside a reader and a sidecar. */
export async function measureImports(
  run: Run,
  platform: Platform,
  sidecar: Server,
  place: string,
): Promise<void> {
  const { plan, report, engine } = run;
  const { staff, control } = platform;
  const name = `${ENGINES[engine]}, ${place}:`;
  for (let round = 0; round < plan.rounds; round++) {
    const cpuBefore = cpuMs(control);
    const importing = timed(() => importDomains(platform, round * plan.imported, plan.imported));
    const enforced = importing.then(() => staff.getRollout({ waitSeconds: 300 }));
    const [reads, stale] = await Promise.all([
      during(importing, () => timed(() => staff.listDomains({}))),
      staleAnswersDuring(enforced, sidecar),
    ]);
    if (!(await enforced).rollout?.complete) throw new Error("the import did not reach the sidecar");
    report.add(`${name} import of ${plan.imported.toLocaleString("en")}, s`, (await importing) / 1000);
    report.add(`${name} the control plane's CPU time for it, s`, (cpuMs(control) - cpuBefore) / 1000);
    report.add(`${name} slowest read during it, ms`, Math.max(...reads));
    report.add(`${name} stale answers during it`, stale);
  }
}

async function importDomains({ staff }: Platform, first: number, count: number): Promise<void> {
  let uploadId = "";
  for (let offset = 0; offset < count; offset += PART_SIZE) {
    const entries = Array.from({ length: Math.min(PART_SIZE, count - offset) }, (_, n) => {
      const index = first + offset + n;
      const organization = `imported-${Math.floor(index / DOMAINS_PER_ORGANIZATION)}`;
      const { domain, policy, connector } = policyAt(index);
      return {
        organization,
        policy: {
          domain: domain.replace("-corp", "-new"),
          policy: LoginPolicy[policy],
          connector: connector && `${organization}-idp`,
        },
      };
    });
    ({ uploadId } = await staff.uploadPolicies({ uploadId, offset, entries }));
  }
  const { created } = await staff.applyPolicies({
    uploadId,
    assumeVerified: true,
    requestId: `import-${first}`,
  });
  if (created !== count) throw new Error(`the import created ${created} domains, not ${count}`);
}
