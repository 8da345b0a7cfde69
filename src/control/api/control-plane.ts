import type { MessageInitShape } from "@bufbuild/protobuf";
import { invalid } from "../../base/refusal.js";
import type { ManagementService, RolloutSchema } from "../../gen/domaingate/v1/management_pb.js";
import type { Handlers } from "../../transport/service.js";
import type { Collector } from "../jobs/counts/collector.js";
import type { Publisher } from "../jobs/publish/publisher.js";
import type { Rollout } from "../jobs/publish/rollout.js";
import { awaitRollout, publish } from "../jobs/publish/rollout.js";
import type { RollCall } from "../jobs/roll-call.js";
import type { Endpoint } from "../jobs/webhooks/endpoints.js";
import type { IssuerChecker } from "../outside/issuer-checker.js";
import type { Caller } from "../rules/access/caller.js";
import { isStaff } from "../rules/access/caller.js";
import type { AuditedCall } from "../rules/audit/audit-event.js";
import type { Authority } from "../rules/authority.js";
import type { ProofChecker } from "../rules/domains/dns-proof.js";
import type { Transaction } from "../rules/transaction.js";

const MAX_WAIT_SECONDS = 300;

/** What the handlers work with. */
export interface ControlPlane {
  authority: Authority;
  publisher: Publisher;
  collector: Collector;
  rollCall: RollCall;
  checkProof: ProofChecker;
  issuers: IssuerChecker;
  portal: { url?: URL };
  /** How long an audit entry is safe from pruning. */
  auditKeepMs: number;
  webhooks?: () => Endpoint[];
  /** Ends waits early, for a shutdown. */
  stopping: AbortSignal;
}

/** Every management RPC, for a caller who is already known. The portal calls these too. */
export type Management = Handlers<typeof ManagementService, Caller>;

/** The RPCs whose names hold one of some words. */
export type HandlersOf<Word extends string> = Pick<
  Management,
  Extract<keyof Management, `${string}${Word}${string}`>
>;

type RolloutMessage = MessageInitShape<typeof RolloutSchema>;

/** The wait is part of the write, because a caller who has just locked themselves out cannot make a second call. */
export async function writeAndPublish<T extends { rollout?: { revision: bigint } }>(
  { authority, publisher, stopping }: ControlPlane,
  caller: Caller,
  attempt: AuditedCall,
  waitSeconds: number,
  work: (tx: Transaction) => Promise<T>,
): Promise<Omit<T, "rollout" | "$typeName"> & { rollout?: RolloutMessage }> {
  const waitMs = checkWait(waitSeconds);
  const result = await authority.write(caller, attempt, work);
  if (!result.rollout) return { ...result, rollout: undefined };
  const revision = Number(result.rollout.revision);
  const rollout = await (waitMs > 0
    ? awaitRollout(publisher, revision, waitMs, stopping)
    : publish(publisher, revision));
  return { ...result, $typeName: undefined, rollout: rolloutFor(caller, rollout) };
}

export function checkWait(seconds: number): number {
  if (seconds > MAX_WAIT_SECONDS) throw invalid(`wait_seconds is at most ${MAX_WAIT_SECONDS}`);
  return seconds * 1000;
}

/** Host names and drivers' messages are the platform's business, so only staff get them. */
export function rolloutFor(caller: Caller, rollout: Rollout): RolloutMessage {
  const hidden = {
    laggingIds: [],
    silentIds: [],
    stoppedIds: [],
    warning:
      rollout.warning &&
      "the control plane may not be in touch with every sidecar right now; staff can see why",
    problem:
      rollout.problem && "the control plane is not in touch with every sidecar right now; staff can see why",
  };
  return { ...rollout, revision: BigInt(rollout.revision), ...(isStaff(caller) ? {} : hidden) };
}
