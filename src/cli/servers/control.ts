import type { Command } from "commander";
import type { JSONWebKeySet } from "jose";
import { Authenticator } from "../../authority/access/authenticator.js";
import { createTokenVerifier, type TokenVerifier } from "../../authority/access/token-verifier.js";
import { Authority } from "../../authority/authority.js";
import { createProofChecker } from "../../authority/domains/dns-proof.js";
import { createRecheck } from "../../authority/domains/recheck.js";
import { checkRecord } from "../../authority/record/check-record.js";
import { existingRecordPath } from "../../authority/record/record-db.js";
import type { Feed } from "../../feed/feed.js";
import { formatPublicKey } from "../../feed/keys.js";
import { Publisher } from "../../feed/publisher.js";
import { addReadings } from "../../ops/readings.js";
import { createPortal } from "../../portal/portal.js";
import { parseListenAddress } from "../../rpc/listen-address.js";
import { createManagement, createManagementService, type Management } from "../../rpc/management-service.js";
import { lockDirectory } from "../../storage/directory-lock.js";
import { blaming, usageError } from "../failure.js";
import { defaulted, defineCommand, optional, required, type Values } from "../flags.js";
import { duration, fileContent, integer, list, secureUrl, text } from "../parsers.js";
import { PORTAL_FLAGS, portalOptionsOf } from "./portal-flags.js";
import { openRedisFeed, REDIS_FLAGS } from "./redis-flags.js";
import { notFound, runServer, type Server, type ServerContext } from "./run-server.js";
import { SERVER_FLAGS } from "./server-flags.js";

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
  jwtIssuer: optional("ISSUER", "accept JWT access tokens with this iss", text),
  jwtAudience: optional("AUDIENCE", "the aud that those tokens must have", text),
  jwksUrl: optional("URL", "where the issuer's keys are", secureUrl),
  jwksFile: optional(
    "FILE",
    "the issuer's keys, in place of --jwks-url",
    (path): JSONWebKeySet => JSON.parse(fileContent(path).toString()),
  ),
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
  { log, registry, stopping, defer }: ServerContext,
): Promise<Server & { authority: Authority; management: Management }> {
  const verifyToken = await tokenVerifierOf(flags);
  const portalOptions = portalOptionsOf(flags);
  const authority = await blaming("--data-dir", () => {
    const path = existingRecordPath(directory);
    checkRecord(path);
    return new Authority(path);
  });
  defer(() => authority.close());
  const { db, outbox } = authority;
  log.info(
    { public_key: formatPublicKey(outbox.signingKey), revision: outbox.revision() },
    "opened the record",
  );

  const publisher = new Publisher(outbox, feed, flags.snapshotEvery, log);
  const recheck = createRecheck(authority, flags.dnsResolver, flags.recheckInterval, log);
  for (const job of [publisher, recheck]) {
    job.start();
    defer(() => job.stop());
  }
  const authenticator = new Authenticator(db, verifyToken, log);
  const management = createManagement({ authority, publisher, checkProof: flags.dnsResolver, stopping });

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
    pages: createPortal({ ...portalOptions, management, authenticator, log }, notFound),
    unreadyReason: () => "",
  };
}

async function tokenVerifierOf(flags: Values<typeof MANAGEMENT_FLAGS>): Promise<TokenVerifier | undefined> {
  const { jwtIssuer: issuer, jwtAudience: audience, jwksUrl, jwksFile } = flags;
  const jwks = jwksUrl ?? jwksFile;
  if (!issuer && !audience && !jwks) return undefined;
  if (jwksUrl && jwksFile) throw usageError("--jwks-url", "give this or --jwks-file, not both");
  if (issuer && audience && jwks)
    return blaming("--jwks-file", () => createTokenVerifier({ issuer, audience, jwks }));
  const missing = (!issuer && "--jwt-issuer") || (!audience && "--jwt-audience") || "--jwks-url";
  throw usageError(missing, "tokens need --jwt-issuer, --jwt-audience, and --jwks-url or --jwks-file");
}
