import type { Command } from "commander";
import { lastGood } from "../../base/last-good.js";
import { parseSetupUrl } from "../../control/api/setup-url.js";
import type { ControlOptions } from "../../control/control.js";
import { startControl } from "../../control/control.js";
import { createProofChecker } from "../../control/outside/dns-checker.js";
import { CHECK_MODES } from "../../control/outside/issuer-checker.js";
import { Problem } from "../../ops/problem.js";
import type { InsightMode } from "../../policy/impact.js";
import { INSIGHT_MODES } from "../../policy/impact.js";
import { parseListenAddress } from "../../transport/listen-address.js";
import type { ServerContext } from "../../transport/server.js";
import type { Flag } from "../flags.js";
import { defaulted, defineCommand, optional, toggle, type Values } from "../flags.js";
import { duration, integer, list, oneOf } from "../parsers.js";
import { blamingLocation, onRecord, RECORD_FLAGS } from "../record-flags.js";
import { PORTAL_FLAGS, portalOptionsOf } from "./portal-flags.js";
import { openRedisFeed, REDIS_FLAGS } from "./redis-flags.js";
import { runServer } from "./run-server.js";
import { SERVER_FLAGS } from "./server-flags.js";
import { TOKEN_FLAGS, tokenVerifierOf } from "./token-flags.js";
import { WEBHOOK_FLAGS, webhookOptionsOf } from "./webhook-flags.js";

export function insightFlag(fallback: InsightMode): Flag<InsightMode> {
  return defaulted(
    "MODE",
    "what owners see of logins at their domains: counts, people (also who was refused) or off",
    oneOf(INSIGHT_MODES),
    fallback,
  );
}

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
  auditKeep: defaulted(
    "DURATION",
    "the minimum age of an audit entry that prune-audit may delete",
    duration("0s", "3650d"),
    "30d",
  ),
  insight: insightFlag("counts"),
  checkConnectors: defaulted(
    "MODE",
    "fetch issuers' discovery documents: off, public, or private to allow any address",
    oneOf(CHECK_MODES),
    "off",
  ),
  connectorSetupUrl: optional(
    "TEMPLATE",
    "your own page for setting up single sign-on, which the portal links to; it may hold {organization} and {connector}",
    parseSetupUrl,
  ),
  ...TOKEN_FLAGS,
  ...PORTAL_FLAGS,
  ...WEBHOOK_FLAGS,
};

const FLAGS = {
  ...RECORD_FLAGS,
  ...MANAGEMENT_FLAGS,
  ...REDIS_FLAGS,
  takeOverFeed: toggle(
    "let a record that has never published replace another record's feed, which is still in use",
  ),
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
      const feed = await openRedisFeed(flags, context);
      context.defer(() => feed.close());
      const options = { ...(await controlOptionsOf(flags, context)), takeOverFeed: flags.takeOverFeed };
      const database = {
        databaseUrl: lastGood(flags.databaseUrl, new Problem(context.log, "reading --database-url")),
        databasePassword: lastGood(
          flags.databasePassword,
          new Problem(context.log, "reading --database-password"),
        ),
      };
      return onRecord({ ...flags, ...database }, async (location) => {
        const control = await startControl({ ...options, deferCheck: true }, location, feed, context);
        const started = blamingLocation(location, () => control.started);
        // It may fail before the server listens, which is when runServer first looks.
        started.catch(() => {});
        return { ...control, started };
      });
    }),
  );
}

export async function controlOptionsOf(
  flags: Values<typeof MANAGEMENT_FLAGS>,
  context: ServerContext,
): Promise<ControlOptions> {
  return {
    ...webhookOptionsOf(flags, context.reloader),
    verifyToken: await tokenVerifierOf(flags, context),
    portal: portalOptionsOf(flags),
    checkProof: flags.dnsResolver,
    recheckIntervalMs: flags.recheckInterval,
    snapshotEvery: flags.snapshotEvery,
    auditKeepMs: flags.auditKeep,
    insight: flags.insight,
    checkConnectors: flags.checkConnectors,
    connectorSetupUrl: flags.connectorSetupUrl,
  };
}
