import type { MessageInitShape } from "@bufbuild/protobuf";
import { invalid } from "../../base/refusal.js";
import { formatPublicKey } from "../../feed/keys.js";
import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import type { ManagementService, RolloutSchema } from "../../gen/domaingate/v1/management_pb.js";
import type { Handlers } from "../../transport/service.js";
import type { Publisher } from "../publish/publisher.js";
import { awaitRollout, publish, type Rollout } from "../publish/rollout.js";
import { type Caller, isStaff } from "../rules/access/caller.js";
import { requireStaff } from "../rules/access/roles.js";
import type { Attempt } from "../rules/audit-log.js";
import type { Authority } from "../rules/authority.js";
import { applyPolicies } from "../rules/domains/apply-policies.js";
import { challengeToCheck, claimDomain, releaseDomain, verifyDomain } from "../rules/domains/claims.js";
import type { ProofChecker } from "../rules/domains/dns-proof.js";
import { domainToMessage, listDomains, visibleClaim } from "../rules/domains/find-domains.js";
import { setPolicy, unblockDomain } from "../rules/domains/set-policy.js";
import { testLogin } from "../rules/domains/test-login.js";
import { Uploads } from "../rules/domains/uploads.js";
import { listAuditEntries } from "../rules/list-audit-entries.js";
import { Page } from "../rules/page.js";
import type { Transaction } from "../rules/transaction.js";
import type { DirectoryHandlers } from "./directory-handlers.js";

const MAX_WAIT_SECONDS = 300;

export interface ControlPlane {
  authority: Authority;
  publisher: Publisher;
  checkProof: ProofChecker;
  /** Ends waits early, for a shutdown. */
  stopping: AbortSignal;
}

type PolicyHandlers = Omit<Handlers<typeof ManagementService, Caller>, keyof DirectoryHandlers>;
type RolloutMessage = MessageInitShape<typeof RolloutSchema>;

/** The RPCs about domains, their policies and the spread of changes. */
export function policyHandlers({ authority, publisher, checkProof, stopping }: ControlPlane): PolicyHandlers {
  const uploads = new Uploads();

  // The wait is part of the write because a caller who has just locked themselves out cannot make a second call.
  async function writeAndPublish<T extends { rollout?: { revision: bigint } }>(
    caller: Caller,
    attempt: Attempt,
    waitSeconds: number,
    work: (tx: Transaction) => T,
  ): Promise<Omit<T, "rollout" | "$typeName"> & { rollout?: RolloutMessage }> {
    const waitMs = checkWait(waitSeconds);
    const result = authority.write(caller, attempt, work);
    if (!result.rollout) return { ...result, rollout: undefined };
    const revision = Number(result.rollout.revision);
    const rollout = await (waitMs > 0
      ? awaitRollout(publisher, revision, waitMs, stopping)
      : publish(publisher, revision));
    return { ...result, $typeName: undefined, rollout: rolloutFor(caller, rollout) };
  }

  return {
    claimDomain: (request, caller) => ({
      domain: authority.write(
        caller,
        { action: "domain.claim", organization: request.organization, domain: request.domain },
        (tx) => claimDomain(tx, request),
      ),
    }),
    async verifyDomain(request, caller) {
      const { organization, domain, reason } = request;
      const attempt = { action: "domain.verify", organization, domain, reason };
      const challenge = authority.write(caller, attempt, (tx) => challengeToCheck(tx, request));
      const proof = challenge && (await checkProof(challenge));
      return writeAndPublish(caller, attempt, request.waitSeconds, (tx) => verifyDomain(tx, request, proof));
    },
    releaseDomain(request, caller) {
      const { organization, domain, reason } = request;
      const attempt = { action: "domain.release", organization, domain, reason };
      return writeAndPublish(caller, attempt, request.waitSeconds, (tx) => releaseDomain(tx, request));
    },
    getDomain: (request, caller) =>
      authority.read(caller, (tx) => ({ domain: domainToMessage(visibleClaim(tx, request)) })),
    listDomains: (request, caller) => authority.read(caller, (tx) => listDomains(tx, request)),

    setPolicy(request, caller) {
      const after = { policy: LoginPolicy[request.policy?.policy ?? 0], dryRun: request.dryRun || undefined };
      const attempt = { action: "policy.set", domain: request.policy?.domain, reason: request.reason, after };
      return writeAndPublish(caller, attempt, request.waitSeconds, (tx) => setPolicy(tx, request));
    },
    unblockDomain: ({ domain, reason, waitSeconds }, caller) =>
      writeAndPublish(caller, { action: "policy.unblock", domain, reason }, waitSeconds, (tx) =>
        unblockDomain(tx, domain),
      ),
    uploadPolicies: (request, caller) =>
      authority.read(caller, (tx) => ({ uploadId: uploads.add(tx, request) })),
    applyPolicies(request, caller) {
      const attempt = {
        action: request.assumeVerified ? "policy.import" : "policy.apply",
        reason: request.reason,
      };
      return writeAndPublish(caller, attempt, request.waitSeconds, (tx) =>
        applyPolicies(tx, {
          ...request,
          entries: uploads.entries(tx, request.uploadId).concat(request.entries),
        }),
      );
    },
    testLogin: ({ login }, caller) => authority.read(caller, (tx) => ({ result: testLogin(tx, login) })),
    listAuditEntries: (request, caller) => authority.read(caller, (tx) => listAuditEntries(tx, request)),

    async getRollout(request, caller) {
      const newest = authority.read(caller, (tx) => tx.outbox.revision());
      if (request.revision > newest) throw invalid(`the record's newest revision is ${newest}`);
      const revision = Number(request.revision) || newest;
      return {
        rollout: rolloutFor(
          caller,
          await awaitRollout(publisher, revision, checkWait(request.waitSeconds), stopping),
        ),
      };
    },
    async getFleetStatus(request, caller) {
      authority.read(caller, (tx) => requireStaff(tx, "see the fleet"));
      const page = new Page(request);
      const rollout = await awaitRollout(publisher, authority.outbox.revision(), 0);
      const rest = publisher.fleet.sidecars().filter(({ id }) => id > String(page.after[0]));
      const { items, nextPageToken } = page.cut(rest, ({ id }) => [id]);
      return {
        rollout: rolloutFor(caller, rollout),
        sidecars: items.map((sidecar) => ({
          ...sidecar,
          revision: BigInt(sidecar.revision),
          lagMs: BigInt(sidecar.lagMs),
        })),
        nextPageToken,
        publicKey: formatPublicKey(authority.outbox.signingKey),
      };
    },
  };
}

function checkWait(seconds: number): number {
  if (seconds > MAX_WAIT_SECONDS) throw invalid(`wait_seconds is at most ${MAX_WAIT_SECONDS}`);
  return seconds * 1000;
}

/** Host names and drivers' messages are the platform's business, so only staff get them. */
function rolloutFor(caller: Caller, rollout: Rollout): RolloutMessage {
  const hidden = {
    laggingIds: [],
    problem:
      rollout.problem && "the control plane is not in touch with every sidecar right now; staff can see why",
  };
  return { ...rollout, revision: BigInt(rollout.revision), ...(isStaff(caller) ? {} : hidden) };
}
