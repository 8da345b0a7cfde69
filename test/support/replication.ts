import { join } from "node:path";
import { Database } from "../../src/base/sqlite.js";
import { parsePublicKey, parseSigningKey } from "../../src/feed/keys.js";
import { openMessage } from "../../src/feed/messages.js";
import { LoginMethod } from "../../src/gen/domaingate/v1/decision_pb.js";
import { KeyScope } from "../../src/gen/domaingate/v1/management_pb.js";
import { freePort, until } from "./processes.js";
import { RedisProxy } from "./redis-proxy.js";
import { decisions, type Platform, type Sandbox } from "./sandbox.js";
import type { RedisServer, Server } from "./servers.js";

export const KEYS = {
  head: "domaingate:{feed}:head",
  changes: "domaingate:{feed}:changes",
  snapshot: "domaingate:{feed}:snapshot",
  chunks: "domaingate:{feed}:chunks",
  push: "domaingate:{feed}:push",
};
export const BLOCKED = "EmailDomainBlocked";

/** A passkey login at the domain. */
export function login(sidecar: Server, domain: string = "blocked.example", minRevision: bigint = 0n) {
  return decisions(sidecar).evaluate({
    verifiedEmails: [`u@${domain}`],
    method: LoginMethod.PASSKEY,
    minRevision,
  });
}

export async function block(platform: Platform, domain: string, waitSeconds: number = 0) {
  return (await platform.apply([{ domain, policy: "BLOCK_ALL" }], waitSeconds)).rollout;
}

export function reaches(sidecar: Server, revision: bigint | number) {
  return until(`revision ${revision}`, async () => {
    const answer = await login(sidecar).catch(() => undefined);
    return answer !== undefined && answer.revision >= revision;
  });
}

/** Call it before the event. The function it returns waits for the server to log the pattern after this moment. */
export function watchLog(server: Server, pattern: RegExp) {
  const { process } = server;
  const from = process.stdout.length;
  const since = () => process.stdout.slice(from) + (server.process === process ? "" : server.process.stdout);
  return () => until(`a log line like ${pattern}`, () => pattern.test(since()));
}

export function logs(server: Server, pattern: RegExp) {
  return until(`a log line like ${pattern}`, () => pattern.test(server.log));
}

/** The revision of the feed's head, or 0. */
export async function headRevision(redis: RedisServer, publicKey: string) {
  const head = await redis.use((client) => client.getBuffer(KEYS.head));
  return (head && (await openMessage(head, parsePublicKey(publicKey)))?.revision) ?? 0;
}

/** Everything under the feed's keys, as DUMP gives it. */
export function dumpFeed(redis: RedisServer) {
  const keys = [KEYS.head, KEYS.changes, KEYS.snapshot, KEYS.chunks];
  return redis.use((client) => Promise.all(keys.map(async (key) => [key, await client.dumpBuffer(key)])));
}

export async function loadFeed(redis: RedisServer, dump) {
  for (const [key, value] of dump) {
    await (value ? redis.call("RESTORE", key, 0, value, "REPLACE") : redis.call("DEL", key));
  }
}

export function signingKeyOf({ control }: Platform) {
  const db = new Database(join(control.directory, "record.db"), { readonly: true });
  const pem = db.prepare("SELECT signing_key FROM state").pluck().get();
  db.close();
  return parseSigningKey(pem);
}

export async function startProxy(sandbox: Sandbox, redis: RedisServer) {
  const proxy = await new RedisProxy(redis.port).start(await freePort());
  sandbox.defer(() => proxy.close());
  return proxy;
}

/** Arguments for redis-server that add users who may do anything, with the password "secret". */
export function openUsers(...names: string[]) {
  return names.flatMap((name) => ["--user", name, "on", ">secret", "~*", "&*", "+@all"]);
}

/** A Sentinel that watches the master "main" on a loopback port. */
export function startSentinel(
  sandbox: Sandbox,
  masterPort: number,
  lines: string[] = [],
  args: string[] = [],
  port?: number,
) {
  const config = [`sentinel monitor main 127.0.0.1 ${masterPort} 1`, ...lines, ""].join("\n");
  return sandbox.redis([sandbox.file(`sentinel-${masterPort}.conf`, config), "--sentinel", ...args], port);
}

export async function feedKeyOf({ staff }: Platform) {
  return (await staff.createAccessKey({ staffScope: KeyScope.FEED })).secret;
}
