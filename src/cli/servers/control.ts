import type { Command } from "commander";
import { lockDirectory } from "../../base/directory-lock.js";
import { type Control, startControl } from "../../control/control.js";
import { Authority } from "../../control/rules/authority.js";
import { createProofChecker } from "../../control/rules/domains/dns-proof.js";
import { checkRecord } from "../../control/rules/record/check-record.js";
import { existingRecordPath } from "../../control/store/record-db.js";
import type { Feed } from "../../feed/feed.js";
import { parseListenAddress } from "../../transport/listen-address.js";
import type { ServerContext } from "../../transport/server.js";
import { blaming } from "../failure.js";
import { defaulted, defineCommand, required, type Values } from "../flags.js";
import { duration, integer, list, text } from "../parsers.js";
import { PORTAL_FLAGS, portalOptionsOf } from "./portal-flags.js";
import { openRedisFeed, REDIS_FLAGS } from "./redis-flags.js";
import { runServer } from "./run-server.js";
import { SERVER_FLAGS } from "./server-flags.js";
import { TOKEN_FLAGS, tokenVerifierOf } from "./token-flags.js";

export const MANAGEMENT_FLAGS = {
  dnsResolver: defaulted(
    "IP[:PORT],…",
    "the DNS servers that verify domains (default: the system's)",
    (servers) => createProofChecker(list(servers)),
    "",
  ),
  recheckInterval: defaulted(
    "DURATION",
    "how often each domain's TXT record is checked again",
    duration("100ms", "365d"),
    "24h",
  ),
  snapshotEvery: defaulted(
    "COUNT",
    "publish a new snapshot after at most this many changes",
    integer(1, 100_000),
    "10000",
  ),
  ...TOKEN_FLAGS,
  ...PORTAL_FLAGS,
};

const FLAGS = {
  dataDir: required("DIR", "the directory that init prepared, on a local disk", text),
  ...MANAGEMENT_FLAGS,
  ...REDIS_FLAGS,
  ...SERVER_FLAGS,
  grpcListen: defaulted(
    "ADDRESS",
    "serve gRPC at HOST:PORT or unix:PATH",
    parseListenAddress,
    "127.0.0.1:7430",
  ),
  httpListen: defaulted(
    "ADDRESS",
    "serve Connect and the portal over HTTP/1.1",
    parseListenAddress,
    "127.0.0.1:7431",
  ),
  opsListen: defaulted("ADDRESS", "serve /livez, /readyz and /metrics", parseListenAddress, "127.0.0.1:7432"),
};

export function register(program: Command): void {
  defineCommand(program, "control", "serve the management API and publish the feed", FLAGS, (flags) =>
    runServer(flags, async (context) => {
      const feed = await openRedisFeed(flags, context.log);
      await blaming("--data-dir", () => {
        existingRecordPath(flags.dataDir);
        context.defer(lockDirectory(flags.dataDir).release);
      });
      context.defer(() => feed.close());
      return assembleControl(flags, flags.dataDir, feed, context);
    }),
  );
}

export async function assembleControl(
  flags: Values<typeof MANAGEMENT_FLAGS>,
  directory: string,
  feed: Feed,
  context: ServerContext,
): Promise<Control> {
  const options = {
    verifyToken: await tokenVerifierOf(flags, context.log),
    portal: portalOptionsOf(flags),
    checkProof: flags.dnsResolver,
    recheckIntervalMs: flags.recheckInterval,
    snapshotEvery: flags.snapshotEvery,
  };
  const authority = await blaming("--data-dir", () => {
    const path = existingRecordPath(directory);
    checkRecord(path);
    return new Authority(path);
  });
  context.defer(() => authority.close());
  return startControl(options, authority, feed, context);
}
