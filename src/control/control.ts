import type { Clock } from "../base/clock.js";
import { VERSION } from "../base/version.js";
import type { PublisherFeed } from "../feed/feed.js";
import { formatPublicKey } from "../feed/keys.js";
import { addReadings } from "../ops/readings.js";
import type { InsightMode } from "../policy/impact.js";
import type { HttpHandler } from "../transport/connect-handler.js";
import type { Server, ServerContext } from "../transport/server.js";
import { notFound } from "../transport/server.js";
import type { Management } from "./api/control-plane.js";
import { createFeedRoutes } from "./api/feed-routes.js";
import { createManagement, createManagementService } from "./api/management-service.js";
import { Opening } from "./api/opening.js";
import { withScopes } from "./api/scopes.js";
import type { SetupUrl } from "./api/setup-url.js";
import { Collector } from "./jobs/counts/collector.js";
import { createEnforcer } from "./jobs/enforce-schedules.js";
import { Publisher, type PublisherOptions } from "./jobs/publish/publisher.js";
import { publishingReadings } from "./jobs/publish/publishing-readings.js";
import { createRecheck } from "./jobs/recheck-dns.js";
import { RollCall } from "./jobs/roll-call.js";
import { ReportInbox } from "./jobs/serve/report-inbox.js";
import { ServedFeed } from "./jobs/serve/served-feed.js";
import { createSweeper } from "./jobs/sweeper.js";
import { createClaimWatcher } from "./jobs/watch-claims.js";
import { Dispatcher } from "./jobs/webhooks/dispatcher.js";
import type { Endpoint } from "./jobs/webhooks/endpoints.js";
import type { CheckMode } from "./outside/issuer-checker.js";
import { IssuerChecker } from "./outside/issuer-checker.js";
import type { PortalOptions } from "./portal/portal.js";
import { createPortal } from "./portal/portal.js";
import type { TokenVerifier } from "./rules/access/authenticator.js";
import { Authenticator } from "./rules/access/authenticator.js";
import { Authority } from "./rules/authority.js";
import type { ControlReport } from "./rules/control-planes.js";
import type { ProofChecker } from "./rules/domains/dns-proof.js";
import { setInsightMode } from "./rules/insight/retention.js";
import type { RecordLocation } from "./store/location/record-location.js";

export interface ControlOptions extends PublisherOptions {
  /** Lets it listen while a large record is checked. The caller must then watch `started`. */
  deferCheck?: boolean;
  /** The default is `Date.now`. */
  clock?: Clock;
  /** The default is the host name and the process id. */
  id?: string;
  verifyToken?: TokenVerifier;
  checkProof: ProofChecker;
  recheckIntervalMs: number;
  auditKeepMs: number;
  insight: InsightMode;
  checkConnectors: CheckMode;
  connectorSetupUrl?: SetupUrl;
  /** Asked again every second. */
  webhooks?: () => Endpoint[];
  portal: Pick<PortalOptions, "url" | "signInLifetimeMs" | "oidc">;
}

export interface Control extends Server {
  authority: Authority;
  management: Management;
  pages: HttpHandler;
  started: Promise<void>;
}

/** Wires a control plane on a record, and starts it. */
export async function startControl(
  options: ControlOptions,
  location: RecordLocation,
  feed: PublisherFeed,
  context: ServerContext,
): Promise<Control> {
  const { log, registry, stopping, defer } = context;
  const { store, close, check } = await location.open(options.clock, options.deferCheck);
  defer(close);

  const opening = new Opening();
  const authority = new Authority(store, (caller) => opening.wait(caller));
  const publisher = new Publisher(store, feed, options, log);
  const collector = new Collector(store, feed, publisher.fleet, log);
  const served = new ServedFeed(store, options.snapshotEvery);
  const inbox = new ReportInbox(store, log);
  const describe = (): ControlReport => ({
    version: VERSION,
    leading: store.leadership.leading,
    problem: publisher.problem,
    webhooks: options.webhooks?.().map(({ name }) => name),
    files: context.reloader.files(),
  });
  const rollCall = new RollCall(store, describe, log, options.id);
  const jobs = [
    // First, since the others write events.
    ...(options.webhooks ? [new Dispatcher(options.webhooks, store, log, registry)] : []),
    publisher,
    served,
    inbox,
    collector,
    rollCall,
    createEnforcer(authority, publisher, log, registry),
    createSweeper(store, log, registry),
    createRecheck(authority, options.checkProof, options.recheckIntervalMs, log),
    createClaimWatcher(authority, options.checkProof, log),
  ];
  for (const job of jobs) defer(() => job.stop());
  const startJobs = async (): Promise<void> => {
    if (check) log.info("checking the record; changes and publishing wait for that");
    await check?.();
    const { signingKey, revision } = await store.read(({ state }) => state.get());
    log.info({ public_key: formatPublicKey(signingKey), revision }, "opened the record");
    if ((await store.read(({ loginCounts }) => loginCounts.settings())).mode !== options.insight) {
      await store.write((records) => setInsightMode(records, options.insight));
      log.info({ insight: options.insight }, "set what is learnt of logins");
    }
    for (const job of jobs) await job.start();
  };
  // If this read fails, the check says why.
  if (check) await publisher.recallPublished().catch(() => {});
  const started = startJobs();
  opening.holdUntil(started);
  // SQLite's check cannot be interrupted, so a shutdown waits for it.
  const settled = started.catch(() => {});
  defer(() => settled);
  if (!check) await started;

  const authenticator = new Authenticator(authority, options.verifyToken, log);
  const handlers = createManagement({
    ...options,
    authority,
    publisher,
    collector,
    rollCall,
    issuers: new IssuerChecker(options.checkConnectors),
    stopping,
  });
  const management = withScopes(handlers, authority);

  addReadings(registry, {
    ...publishingReadings(store, publisher),
    domaingate_insight_malformed_total: [
      "Entries in the stream of counts that could not be read.",
      () => collector.malformed,
    ],
    domaingate_authentication_failures_total: ["Credentials refused.", () => authenticator.failures],
  });
  const portal = createPortal(
    { ...options.portal, management, authenticator, authority, store, log },
    notFound,
  );
  // It stays ready without Redis or its database: callers must be able to learn what is wrong.
  // But one whose record a newer release has migrated must leave the calls to that release.
  return {
    authority,
    management,
    services: [createManagementService(management, authenticator)],
    pages: createFeedRoutes({ served, inbox, publisher, authenticator, log }, portal),
    started,
    unreadyReason: () => store.incompatibility,
  };
}
