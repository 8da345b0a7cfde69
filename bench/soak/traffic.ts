import { randomInt, randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { createGate, type Gate } from "../../src/client/index.js";
import { DecisionService, LoginMethod, LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import type { PolicyKind } from "../../src/policy/policy.js";
import { until } from "../../test/support/processes.js";
import { connectClient, grpcClient, outcomeOf } from "../../test/support/rpc.js";
import { decisions } from "../../test/support/sandbox.js";
import type { Server } from "../../test/support/servers.js";
import type { Site } from "./site.js";

/** So few that what is kept for each domain and person reaches its bound during the warm-up. */
const DOMAINS = Array.from({ length: 10 }, (_, index) => `busy-${index}.example`);
const PEOPLE = 20;
const SINGLE_LOGINS = 5;
const CONNECTOR = "idp-1";
const POLICIES: PolicyKind[] = ["ALLOW_ALL", "SSO_ONLY", "BLOCK_ALL"];

interface Login {
  verifiedEmails: string[];
  method: "FEDERATION" | "PASSKEY";
  connector?: string;
  accountId: string;
}
type Ask = (login: Login) => Promise<{ reason?: string; revision: number | bigint; stale: boolean }>;

/** The work of a soak. Every step throws if what it gets back is wrong. */
export class Traffic {
  logins = 0;
  restarts = 0;
  /** Every acknowledged change, oldest first. */
  readonly changes: { revision: number; domain: string; policy: PolicyKind }[] = [];
  /** Logins at the sidecars that have Redis to send their counts through. */
  #reported = 0;
  #changing: Promise<unknown> = Promise.resolve();
  readonly #gates = new Map<Server, Gate>();

  constructor(private readonly site: Site) {}

  async start(): Promise<this> {
    const { platform, steady, cutOff } = this.site;
    await platform.apply(DOMAINS.map((domain) => ({ domain, policy: "ALLOW_ALL" })));
    await this.change();
    for (const sidecar of [steady, cutOff]) {
      await this.#caughtUp(sidecar);
      const gate = createGate({ address: sidecar.grpc, timeoutMs: 30_000 });
      platform.sandbox.defer(() => gate.close());
      this.#gates.set(sidecar, gate);
    }
    return this;
  }

  /** Moves a domain on to its next policy, through each control plane in turn. */
  change(): Promise<unknown> {
    const made = this.changes.length;
    const domain = DOMAINS[made % DOMAINS.length] as string;
    const before = POLICIES.indexOf(this.#policyAt(domain, Number.POSITIVE_INFINITY));
    const policy = POLICIES[(before + 1) % POLICIES.length] as PolicyKind;
    const connector = policy === "SSO_ONLY" ? CONNECTOR : "";
    this.#changing = this.#staff(made)
      .applyPolicies({
        entries: [{ policy: { domain, policy: LoginPolicy[policy], connector } }],
        assumeVerified: true,
        requestId: randomUUID(),
        reason: "soak",
      })
      .then(({ rollout }) => this.changes.push({ revision: Number(rollout?.revision), domain, policy }));
    return this.#changing;
  }

  /** On the Node client's stream, which stays open for the whole run. */
  streamLogins(): Promise<unknown> {
    return Promise.all(
      [...this.#gates].map(([sidecar, gate]) => this.#check(sidecar, 20, (login) => gate.evaluate(login))),
    );
  }

  /** As single calls over Connect, and over a gRPC connection that is made for them. */
  async singleLogins(sidecar: Server): Promise<void> {
    const grpc = grpcClient(DecisionService, sidecar.grpc);
    try {
      for (const client of [decisions(sidecar), grpc])
        await this.#check(sidecar, SINGLE_LOGINS, (login) =>
          client.evaluate({ ...login, method: LoginMethod[login.method] }),
        );
    } finally {
      grpc.close();
    }
  }

  /** What operators and their monitoring do meanwhile. */
  async look(round: number): Promise<void> {
    const { platform, second, steady, cutOff } = this.site;
    for (const server of [platform.control, second, steady, cutOff])
      if ((await server.get("/metrics")).status !== 200) throw new Error("/metrics failed");
    const staff = this.#staff(round);
    await staff.getFleetStatus({});
    await staff.getImpact({ domain: DOMAINS[round % DOMAINS.length] });
    const policy = { domain: "unclaimed.example", policy: LoginPolicy.BLOCK_ALL };
    const outcome = await outcomeOf(staff.setPolicy({ policy, reason: "soak" }));
    if (outcome !== "NOT_FOUND")
      throw new Error(`a policy at a domain that nobody has claimed got ${outcome}`);
  }

  /** In turn a clean restart, a crash, and a new pod with another name and an empty disk. */
  async restartSidecar(): Promise<void> {
    const { restarted } = this.site;
    const turn = ++this.restarts % 3;
    await restarted.process.stop(turn === 2 ? "SIGKILL" : "SIGTERM");
    if (turn === 0) {
      rmSync(restarted.directory, { recursive: true });
      restarted.args = restarted.args.with(-1, `pod-${this.restarts}`);
    }
    await (await restarted.start()).ready();
    await this.#caughtUp(restarted);
    await this.singleLogins(restarted);
  }

  /** Waits for what is still on its way: the last change, the webhooks, and the counts of logins. */
  async finish(): Promise<void> {
    const { steady, cutOff, webhooks, platform } = this.site;
    for (const sidecar of [steady, cutOff]) await this.#caughtUp(sidecar);
    await until("a webhook for every change", () =>
      this.changes.every(({ revision }) => webhooks.arrived(revision)),
    );
    // A crash may take the counts of that sidecar's last logins with it.
    const least = this.#reported - Math.ceil(this.restarts / 3) * 2 * SINGLE_LOGINS;
    let counted = 0;
    const allCounted = async (): Promise<boolean> => {
      counted = 0;
      for (const domain of DOMAINS) {
        const { total } = await platform.staff.getImpact({ domain });
        counted += Number(total?.allowed) + Number(total?.refused);
      }
      return counted >= least;
    };
    if (!(await until("the counts", allCounted).catch(() => false)) || counted > this.#reported)
      throw new Error(`${counted} of ${this.#reported} logins were counted`);
  }

  #caughtUp(sidecar: Server): Promise<unknown> {
    const newest = this.changes.at(-1)?.revision ?? 0;
    return until("a sidecar to catch up", async () => {
      const { revision, stale } = await decisions(sidecar).evaluate({ method: LoginMethod.PASSKEY });
      return revision >= newest && !stale;
    });
  }

  /** Each login also has an account and a second address that are never seen again, as a cache's worst case. */
  async #check(sidecar: Server, count: number, ask: Ask): Promise<void> {
    const checkOne = async (): Promise<void> => {
      const domain = DOMAINS[randomInt(DOMAINS.length)] as string;
      const federated = randomInt(2) === 0;
      const login: Login = {
        verifiedEmails: [`user${randomInt(PEOPLE)}@${domain}`, `user@once-${++this.logins}.example`],
        accountId: `account-${this.logins}`,
        ...(federated ? { method: "FEDERATION", connector: CONNECTOR } : { method: "PASSKEY" }),
      };
      const { reason = "", revision, stale } = await ask(login);
      // A sidecar can have a change before its acknowledgement is here.
      if (revision > (this.changes.at(-1)?.revision ?? 0)) await this.#changing;
      const expected = {
        ALLOW_ALL: "",
        BLOCK_ALL: "EmailDomainBlocked",
        SSO_ONLY: federated ? "" : "EmailDomainRequiresSso",
      }[this.#policyAt(domain, Number(revision))];
      if (reason !== expected || stale)
        throw new Error(
          `${JSON.stringify(login)} at revision ${revision} should get "${expected}", and got "${reason}"${stale ? ", stale" : ""}`,
        );
      if (sidecar !== this.site.cutOff) this.#reported++;
    };
    await Promise.all(Array.from({ length: count }, checkOne));
  }

  #policyAt(domain: string, revision: number): PolicyKind {
    const last = this.changes.findLast((change) => change.domain === domain && change.revision <= revision);
    return last?.policy ?? "ALLOW_ALL";
  }

  #staff(turn: number): Site["platform"]["staff"] {
    const { platform, second } = this.site;
    return turn % 2 === 0 ? platform.staff : connectClient(ManagementService, second.http, platform.staffKey);
  }
}
