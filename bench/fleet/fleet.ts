import { setTimeout as sleep } from "node:timers/promises";
import { LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { CLI } from "../../test/support/processes.js";
import { outcomeOf } from "../../test/support/rpc.js";
import { decisions, type Listed, type Platform } from "../../test/support/sandbox.js";
import type { Server } from "../../test/support/servers.js";
import { onServerCore } from "../machine.js";

const PATIENCE_MS = 600_000;
const REASONS = { ALLOW_ALL: "", BLOCK_ALL: "EmailDomainBlocked", SSO_ONLY: "EmailDomainRequiresSso" };

/** Sidecar processes with their default flags and the image's options for Node. */
export class Fleet {
  readonly sidecars: Server[];

  constructor({ sandbox, redisUrl, publicKey }: Platform, size: number) {
    const flags = ["--redis-url", redisUrl, "--public-key", publicKey];
    const launch = { env: onServerCore(process.execPath, CLI).env };
    this.sidecars = Array.from({ length: size }, () =>
      sandbox.server("sidecar", sandbox.directory(), flags, launch),
    );
  }

  /** Starts them all at once, and resolves when the last is ready. */
  async start(): Promise<void> {
    for (const sidecar of this.sidecars) sidecar.spawn();
    // One at a time, so that the asking takes little from them.
    for (const sidecar of this.sidecars) {
      await waitFor("listen", sidecar, async () => /"grpc":.*\n/.test(sidecar.log));
      const { http, ops } = JSON.parse(await sidecar.process.line(/"grpc":/));
      Object.assign(sidecar, { http, ops });
      await waitFor("be ready", sidecar, async () => (await sidecar.get("/readyz")).status === 200);
    }
  }

  /** Resolves when the last has answered a login at this revision. */
  async reach(revision: bigint): Promise<void> {
    const login = { method: LoginMethod.PASSKEY, minRevision: revision };
    const reached = (sidecar: Server): Promise<boolean> =>
      outcomeOf(decisions(sidecar).evaluate(login)).then((outcome) => outcome === "OK");
    await Promise.all(
      this.sidecars.map((sidecar) => waitFor(`reach revision ${revision}`, sidecar, () => reached(sidecar))),
    );
  }

  /** Throws unless every sidecar answers a passkey login at each domain as its policy says. */
  async check(policies: Listed[]): Promise<void> {
    const checkOne = async (sidecar: Server): Promise<void> => {
      for (const { domain, policy, connector = "" } of policies) {
        const login = { verifiedEmails: [`u@${domain}`], method: LoginMethod.PASSKEY };
        const { reason, requiredConnector } = await decisions(sidecar).evaluate(login);
        if (reason !== REASONS[policy] || requiredConnector !== connector)
          throw new Error(
            `${domain} is ${policy} ${connector}, but a sidecar answered "${reason}" ${requiredConnector}:\n${sidecar.log}`,
          );
      }
    };
    await Promise.all(this.sidecars.map(checkOne));
  }

  /** How often the fleet has logged a message. */
  logged(message: string): number {
    return this.sidecars.reduce((sum, { log }) => sum + log.split(`"${message}"`).length - 1, 0);
  }
}

async function waitFor(what: string, sidecar: Server, done: () => Promise<boolean>): Promise<void> {
  for (const deadline = performance.now() + PATIENCE_MS; !(await done()); await sleep(100))
    if (!sidecar.process.alive || performance.now() > deadline)
      throw new Error(`a sidecar did not ${what}:\n${sidecar.log}`);
}
