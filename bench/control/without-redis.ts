import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../src/cli/admin/connection.js";
import { LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import { KeyScope, ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { makeCertificates } from "../../test/support/certificates.js";
import { Process, ROOT, until } from "../../test/support/processes.js";
import { fill } from "./fill.js";
import { cpuMs, during, ENGINES, LONG_WAIT_MS, type Run, startSite, timed } from "./site.js";

const MAX_DOMAINS = 10_000;
const REST_MS = 3000;

/** Kills Redis under a simulated fleet, which turns to one control plane over TLS while an operator keeps calling it. */
export async function measureWithoutRedis(run: Run): Promise<void> {
  const { plan, sandbox, report } = run;
  const { platform, redis } = await startSite(run);
  const { control, publicKey, staffKey } = platform;
  const { secret: token } = await platform.staff.createAccessKey({ staffScope: KeyScope.FEED });
  await control.process.stop("SIGTERM");
  await fill(platform, Math.min(plan.domains, MAX_DOMAINS));
  const pki = sandbox.directory();
  await makeCertificates(pki);
  control.args.push("--tls-cert-file", `${pki}/server.crt`, "--tls-key-file", `${pki}/server.key`);
  await control.start();
  const [controlUrl, caFile] = [`https://${control.http}`, `${pki}/ca.crt`];
  // As the command line does, it makes a new connection for each call.
  const staff = connect(ManagementService, {
    url: new URL(controlUrl),
    token: () => staffKey,
    caFile: () => readFileSync(caFile),
    certFile: () => undefined,
    keyFile: () => undefined,
    allowPlaintext: false,
    timeout: LONG_WAIT_MS,
  });
  const block = async (domain: string): Promise<bigint | undefined> => {
    const entries = [{ policy: { domain, policy: LoginPolicy.BLOCK_ALL } }];
    return (await staff.applyPolicies({ entries, assumeVerified: true })).rollout?.revision;
  };
  let calls = 0;
  const slowestCallDuring = async (work: Promise<unknown>): Promise<number> => {
    const kinds = [
      (): Promise<unknown> => staff.listDomains({}),
      (): Promise<unknown> => staff.createOrganization({ name: `caller-${calls}` }),
      (): Promise<unknown> => staff.getFleetStatus({}),
    ];
    return Math.max(...(await during(work, () => timed(async () => kinds[calls++ % kinds.length]?.()))));
  };
  const allCounted = (): Promise<unknown> =>
    until(
      "the control plane to count every sidecar",
      async () => {
        const { rollout } = await staff.getRollout({ waitSeconds: 10 });
        return rollout?.complete && rollout.enforcing === plan.sidecars;
      },
      LONG_WAIT_MS,
    );

  const name = `${ENGINES[run.engine]}, ${plan.sidecars.toLocaleString("en")} sidecars without Redis:`;
  for (let round = 0; round < plan.rounds; round++) {
    const FLEET = JSON.stringify({
      count: plan.sidecars,
      redisUrl: redis.url,
      controlUrl,
      token,
      caFile,
      publicKey,
    });
    const fleet = new Process(process.execPath, ["--import", "tsx", "bench/control/simulated-fleet.ts"], {
      cwd: ROOT,
      env: { FLEET },
    });
    sandbox.defer(() => fleet.stop());
    const all = (event: string): Promise<unknown> =>
      until(`all to have ${event}`, () => fleet.stdout.includes(`all ${event}\n`), LONG_WAIT_MS);
    await all(`reached ${(await staff.getRollout({})).rollout?.revision}`);
    await allCounted();

    await redis.process.stop();
    const turning = timed(async () => all(`reached ${await block(`urgent-${round}.example`)}`));
    report.add(
      `${name} slowest management call as they turn, ms`,
      await slowestCallDuring(turning.then(allCounted)),
    );
    report.add(`${name} from Redis's death until all have a block, s`, (await turning) / 1000);

    const cpuBefore = cpuMs(control);
    await sleep(REST_MS);
    report.add(
      `${name} the control plane's CPU at rest, % of a core`,
      (100 * (cpuMs(control) - cpuBefore)) / REST_MS,
    );

    const spreading = timed(async () => all(`reached ${await block(`later-${round}.example`)}`));
    report.add(
      `${name} slowest management call as a later block spreads, ms`,
      await slowestCallDuring(spreading),
    );
    report.add(`${name} until all have that block, s`, (await spreading) / 1000);

    fleet.child.kill("SIGUSR2");
    const loading = timed(() => all("loaded"));
    report.add(
      `${name} slowest management call as all load a snapshot, ms`,
      await slowestCallDuring(loading),
    );
    report.add(`${name} until all have that snapshot, s`, (await loading) / 1000);
    await fleet.stop();
    await redis.start();
  }
}
