import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { resolve } from "node:path";
import type { Command } from "commander";
import { lockDirectory } from "../../base/directory-lock.js";
import { SIDECAR_ID } from "../../feed/feed.js";
import { formatPublicKey, parsePublicKey, parsePublicKeys } from "../../feed/keys.js";
import { TrustedKeys } from "../../feed/trusted-keys.js";
import { DECISION_LOG_MODES } from "../../sidecar/report/decision-recorder.js";
import { type SidecarOptions, startSidecar } from "../../sidecar/sidecar.js";
import { notFound } from "../../transport/server.js";
import { blaming } from "../failure.js";
import { defaulted, defineCommand, optional, required, rereadable, secret, type Values } from "../flags.js";
import { duration, matching, oneOf, text } from "../parsers.js";
import { CONTROL_FEED_FLAGS, controlAccessOf } from "./control-feed-flags.js";
import { openRedisFeed, REDIS_FLAGS } from "./redis-flags.js";
import { runServer } from "./run-server.js";
import { SERVER_FLAGS } from "./server-flags.js";

export const DECISION_FLAGS = {
  staleAfter: defaulted(
    "DURATION",
    "mark answers stale after this long without confirmation that the policies are current",
    duration("1s", "365d"),
    "30s",
  ),
  maxStaleness: optional(
    "DURATION",
    "fail calls after this long without confirmation that the policies are current (default: never)",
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
  publicKey: rereadable(
    secret(
      required("KEY,…", "the control plane's public key, as init printed it, or several", parsePublicKeys),
    ),
  ),
  sidecarId: optional(
    "NAME",
    "this sidecar's name in the fleet (default: from the host and --data-dir)",
    matching(SIDECAR_ID, "letters, digits and _ . -"),
  ),
  ...DECISION_FLAGS,
  ...REDIS_FLAGS,
  ...CONTROL_FEED_FLAGS,
  ...SERVER_FLAGS,
};

export function register(program: Command): void {
  defineCommand(program, "sidecar", "answer login decisions from a local replica", FLAGS, (flags) =>
    runServer(flags, async (context) => {
      const control = controlAccessOf(flags, context.reloader);
      const feed = await openRedisFeed(flags, context);
      context.defer((await blaming("--data-dir", () => lockDirectory(flags.dataDir))).release);
      context.defer(() => feed.close());
      const keys = new TrustedKeys(flags.publicKey());
      context.reloader.watch(
        "--public-key-file",
        () => flags.publicKey().map(formatPublicKey),
        (names) => keys.replace(names.map(parsePublicKey)),
      );
      const options = {
        ...decisionOptionsOf(flags),
        id: flags.sidecarId ?? defaultId(flags.dataDir),
        directory: flags.dataDir,
        keys,
        control,
      };
      return blaming("--data-dir", () => startSidecar(options, feed, context, notFound));
    }),
  );
}

export function decisionOptionsOf(
  flags: Values<typeof DECISION_FLAGS>,
): Omit<SidecarOptions, "id" | "directory" | "keys"> {
  return {
    staleAfterMs: flags.staleAfter,
    maxStalenessMs: flags.maxStaleness,
    decisionLog: flags.decisionLog,
  };
}

// Two sidecars under one name would hide each other's lag, and on one host the directory tells them apart.
function defaultId(directory: string): string {
  const host = hostname()
    .replace(/[^\w.-]|^\W/g, "_")
    .slice(0, 200);
  return `${host}-${createHash("sha256").update(resolve(directory)).digest("hex").slice(0, 6)}`;
}
