import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { resolve } from "node:path";
import type { Command } from "commander";
import { type Feed, SIDECAR_ID } from "../../feed/feed.js";
import { parsePublicKey } from "../../feed/keys.js";
import { DECISION_LOG_MODES, DecisionRecorder } from "../../ops/decision-recorder.js";
import { addReadings } from "../../ops/readings.js";
import { Sidecar, type SidecarOptions } from "../../replica/sidecar.js";
import { createDecisionService } from "../../rpc/decision-service.js";
import { lockDirectory } from "../../storage/directory-lock.js";
import { blaming } from "../failure.js";
import { defaulted, defineCommand, optional, required, secret, type Values } from "../flags.js";
import { duration, matching, oneOf, text } from "../parsers.js";
import { openRedisFeed, REDIS_FLAGS } from "./redis-flags.js";
import { runServer, type Server, type ServerContext } from "./run-server.js";
import { SERVER_FLAGS } from "./server-flags.js";

export const DECISION_FLAGS = {
  staleAfter: defaulted(
    "DURATION",
    "mark answers stale after this long without a current head",
    duration("1s", "365d"),
    "30s",
  ),
  maxStaleness: optional(
    "DURATION",
    "fail calls after this long without a current head (default: never)",
    duration("1s", "365d"),
  ),
  decisionLog: defaulted(
    "MODE",
    "which decisions to log: refusals, all or off",
    oneOf(DECISION_LOG_MODES),
    "refusals",
  ),
};

const FLAGS = {
  dataDir: required("DIR", "where the replica is kept, on a local disk", text),
  publicKey: secret(required("KEY", "the control plane's public key, as init printed it", parsePublicKey)),
  sidecarId: optional(
    "NAME",
    "this sidecar's name in the fleet (default: from the host and --data-dir)",
    matching(SIDECAR_ID, "letters, digits and _ . -"),
  ),
  ...DECISION_FLAGS,
  ...REDIS_FLAGS,
  ...SERVER_FLAGS,
};

export function register(program: Command): void {
  defineCommand(program, "sidecar", "answer login decisions from a local replica", FLAGS, (flags) =>
    runServer(flags, async (context) => {
      const feed = await openRedisFeed(flags, context.log);
      context.defer((await blaming("--data-dir", () => lockDirectory(flags.dataDir))).release);
      context.defer(() => feed.close());
      const identity = {
        id: flags.sidecarId ?? defaultId(flags.dataDir),
        directory: flags.dataDir,
        publicKey: flags.publicKey,
      };
      return assembleSidecar(flags, identity, feed, context);
    }),
  );
}

export async function assembleSidecar(
  flags: Values<typeof DECISION_FLAGS>,
  identity: Pick<SidecarOptions, "id" | "directory" | "publicKey">,
  feed: Feed,
  { log, registry, defer }: ServerContext,
): Promise<Server & { sidecar: Sidecar }> {
  const sidecar = new Sidecar(
    { ...identity, staleAfterMs: flags.staleAfter, maxStalenessMs: flags.maxStaleness },
    feed,
    log,
  );
  await blaming("--data-dir", () => sidecar.start());
  defer(() => sidecar.stop());

  const { replica, freshness, follower } = sidecar;
  addReadings(registry, {
    domaingate_replica_revision: ["The revision that answers come from, or 0.", () => replica.revision],
    domaingate_seconds_since_confirmed: [
      "Time since the replica was last known to be current.",
      () => freshness.ageMs / 1000,
    ],
    domaingate_stale: ["1 while answers are marked stale.", () => freshness.stale],
    domaingate_resyncs_total: ["Snapshots loaded.", () => follower.resyncs],
    domaingate_rejected_signatures_total: [
      "Feed data that failed its signature or digest.",
      () => follower.verified.rejected,
    ],
  });
  const service = createDecisionService(sidecar, new DecisionRecorder(flags.decisionLog, registry, log));
  return { sidecar, services: [service], unreadyReason: () => sidecar.unreadyReason() };
}

// Two sidecars under one name would hide each other's lag, and on one host the directory tells them apart.
function defaultId(directory: string): string {
  const host = hostname()
    .replace(/[^\w.-]|^\W/g, "_")
    .slice(0, 200);
  return `${host}-${createHash("sha256").update(resolve(directory)).digest("hex").slice(0, 6)}`;
}
