import { LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { connectClient } from "../../test/support/rpc.js";
import type { Platform } from "../../test/support/sandbox.js";
import type { Run } from "./site.js";
import { during, ENGINES, startSite, timed } from "./site.js";

type Client = Platform["staff"];

const PART_SIZE = 2000;

/** How long one tenant's write waits while others send the costliest calls that change nothing. */
export async function measureRefusals(run: Run): Promise<void> {
  const { plan, report, engine } = run;
  const { platform } = await startSite(run);
  const hog = await ownerOf(platform, "hog");
  const calls = {
    "a dry run of Unicode names that are not the caller's": await prepare(
      hog,
      plan.imported / 5,
      (n) => `${"ü".repeat(30)}.${"ж".repeat(30)}.${n}x.example`,
    ),
    "a dry run of an import": await prepare(platform.staff, plan.imported, (n) => `d${n}.example`, true),
    "200 refused calls at once": () =>
      Promise.allSettled(Array.from({ length: 200 }, () => hog.claimDomain({ organization: "hog" }))),
  };
  let count = 0;
  for (let round = 0; round < plan.rounds; round++) {
    for (const [name, call] of Object.entries(calls)) {
      const organization = `tenant${count++}`;
      const tenant = await ownerOf(platform, organization);
      const waits = await during(call(), () =>
        timed(() => tenant.claimDomain({ organization, domain: `c${count++}.example` })),
      );
      report.add(`${ENGINES[engine]}: slowest write beside ${name}, ms`, Math.max(...waits));
    }
  }
}

async function ownerOf({ staff, control }: Platform, name: string): Promise<Client> {
  await staff.createAccount({ id: name });
  await staff.createOrganization({ name, ownerAccountId: name });
  return connectClient(
    ManagementService,
    control.http,
    (await staff.createAccessKey({ accountId: name })).secret,
  );
}

/** Uploads a list, and returns its dry run. */
async function prepare(
  client: Client,
  count: number,
  nameOf: (n: number) => string,
  assumeVerified: boolean = false,
): Promise<() => Promise<unknown>> {
  let uploadId = "";
  for (let offset = 0; offset < count; offset += PART_SIZE) {
    const entries = Array.from({ length: Math.min(PART_SIZE, count - offset) }, (_, n) => ({
      policy: { domain: nameOf(offset + n), policy: LoginPolicy.BLOCK_ALL },
    }));
    ({ uploadId } = await client.uploadPolicies({ uploadId, offset, entries }));
  }
  return () =>
    client.applyPolicies({ uploadId, assumeVerified, dryRun: true }).catch((error) => {
      if (!String(error).includes("claim and verify it first")) throw error;
    });
}
