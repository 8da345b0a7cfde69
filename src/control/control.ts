import type { Feed } from "../feed/feed.js";
import { formatPublicKey } from "../feed/keys.js";
import { addReadings } from "../ops/readings.js";
import type { HttpHandler } from "../transport/connect-handler.js";
import { notFound, type Server, type ServerContext } from "../transport/server.js";
import { createManagement, createManagementService, type Management } from "./api/management-service.js";
import { createPortal, type PortalOptions } from "./portal/portal.js";
import { Publisher } from "./publish/publisher.js";
import { Authenticator } from "./rules/access/authenticator.js";
import type { TokenVerifier } from "./rules/access/token-verifier.js";
import type { Authority } from "./rules/authority.js";
import type { ProofChecker } from "./rules/domains/dns-proof.js";
import { createRecheck } from "./rules/domains/recheck.js";

export interface ControlOptions {
  verifyToken?: TokenVerifier;
  checkProof: ProofChecker;
  recheckIntervalMs: number;
  snapshotEvery: number;
  portal: Pick<PortalOptions, "url" | "signInLifetimeMs" | "oidc">;
}

export interface Control extends Server {
  authority: Authority;
  management: Management;
  pages: HttpHandler;
}

/** Wires a control plane and starts it. */
export function startControl(
  options: ControlOptions,
  authority: Authority,
  feed: Feed,
  { log, registry, stopping, defer }: ServerContext,
): Control {
  const { db, outbox } = authority;
  log.info(
    { public_key: formatPublicKey(outbox.signingKey), revision: outbox.revision() },
    "opened the record",
  );

  const publisher = new Publisher(outbox, feed, options.snapshotEvery, log);
  const recheck = createRecheck(authority, options.checkProof, options.recheckIntervalMs, log);
  for (const job of [publisher, recheck]) {
    job.start();
    defer(() => job.stop());
  }
  const authenticator = new Authenticator(db, options.verifyToken, log);
  const management = createManagement({ authority, publisher, checkProof: options.checkProof, stopping });

  const reporting = (): { lagMs: number }[] => publisher.fleet.sidecars().filter(({ silent }) => !silent);
  addReadings(registry, {
    domaingate_record_revision: ["The record's newest revision.", () => outbox.revision()],
    domaingate_unpublished_changes: [
      "Committed changes that are not yet in the feed.",
      () => outbox.backlogAfter(publisher.publishedRevision).count,
    ],
    domaingate_publishing_failing: [
      "1 while the feed cannot be kept current.",
      () => publisher.problem !== "",
    ],
    domaingate_record_behind_feed: [
      "1 while publishing is halted until a restore.",
      () => outbox.haltReason() !== "",
    ],
    domaingate_sidecars_reporting: ["Sidecars that report.", () => reporting().length],
    domaingate_sidecar_max_lag_seconds: [
      "The greatest lag among them.",
      () => reporting().reduce((max, { lagMs }) => Math.max(max, lagMs), 0) / 1000,
    ],
    domaingate_authentication_failures_total: ["Credentials refused.", () => authenticator.failures],
  });
  // It stays ready without Redis: changes still commit, and `status` must be able to say what is wrong.
  return {
    authority,
    management,
    services: [createManagementService(management, authenticator)],
    pages: createPortal({ ...options.portal, management, authenticator, log }, notFound),
    unreadyReason: () => "",
  };
}
