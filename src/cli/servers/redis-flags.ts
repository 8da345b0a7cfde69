import { lastGood } from "../../base/last-good.js";
import { RedisFeed } from "../../feed/redis-feed.js";
import { parseRedisUrl, type RedisTarget } from "../../feed/redis-url.js";
import { Problem } from "../../ops/problem.js";
import type { ServerContext } from "../../transport/server.js";
import { usageError } from "../failure.js";
import { defaulted, optional, required, rereadable, secret, type Values } from "../flags.js";
import { certificateFile, fileContent, matching, text } from "../parsers.js";
import { type Identity, readIdentity } from "./client-identity.js";

const PREFIX = matching(/^[\w.:/-]{1,100}$/, "at most 100 letters, digits and _ . : / -");
const SERVER_NAME = matching(/^(?![\d.]+$)[\w.-]{1,253}$/, "a host name without a port, not an IP address");

export const REDIS_FLAGS = {
  redisUrl: rereadable(
    secret(required("URL", "redis://, redis+sentinel:// or redis+cluster://; rediss for TLS", parseRedisUrl)),
  ),
  redisUsername: optional("NAME", "the ACL user, in place of the URL's", text),
  redisPassword: rereadable(secret(optional("PASSWORD", "the password, in place of the URL's", text))),
  redisSentinelUsername: optional("NAME", "the ACL user at the Sentinels", text),
  redisSentinelPassword: rereadable(secret(optional("PASSWORD", "the password at the Sentinels", text))),
  redisCaFile: rereadable(optional("FILE", "the CA that signed Redis's certificate", certificateFile)),
  redisCertFile: rereadable(optional("FILE", "a client certificate for Redis", certificateFile)),
  redisKeyFile: rereadable(optional("FILE", "the private key of --redis-cert-file", fileContent)),
  redisTlsServername: optional(
    "NAME",
    "the name in Redis's certificates, in place of each host's",
    SERVER_NAME,
  ),
  redisPrefix: defaulted("TEXT", "the start of every key and channel name", PREFIX, "domaingate:"),
};

type RedisFlags = Values<typeof REDIS_FLAGS>;

export async function openRedisFeed(flags: RedisFlags, { log, reloader }: ServerContext): Promise<RedisFeed> {
  // Each on its own, so that one broken file does not hold back the rotation of another.
  const kept = <T>(what: string, read: () => T): (() => T) =>
    lastGood(read, new Problem(log, `rereading Redis's ${what}`));
  const readOwnIdentity = (): Identity =>
    readIdentity("--redis", flags.redisCertFile(), flags.redisKeyFile());
  const ca = kept("authority", flags.redisCaFile);
  const identity = kept("client certificate", readOwnIdentity);
  const password = kept("password", flags.redisPassword);
  const sentinelPassword = kept("Sentinel password", flags.redisSentinelPassword);
  const servername = flags.redisTlsServername;
  const tlsGiven = ca() || identity().cert ? "certificates were" : servername && "a TLS server name was";
  const url = kept("URL", () => {
    const target = flags.redisUrl();
    if (tlsGiven && !target.tls)
      throw usageError("--redis-url", `${tlsGiven} given, so the URL must start with rediss`);
    return target;
  });

  // Each connect reads these by itself. They are watched only so that the metrics know of them.
  for (const [flag, kind, read] of [
    ["--redis-ca-file", "authorities", flags.redisCaFile],
    ["--redis-cert-file", "chain", (): Buffer | undefined => readOwnIdentity().cert],
  ] as const) {
    const note = (pem: Buffer | undefined): void => reloader.noteExpiry(flag, kind, pem);
    note(read());
    if (read()) reloader.watch(flag, read, note);
  }

  const source = (): RedisTarget => {
    const target = url();
    return {
      ...target,
      username: flags.redisUsername ?? target.username,
      password: password() ?? target.password,
      sentinelUsername: flags.redisSentinelUsername,
      sentinelPassword: sentinelPassword(),
      tls: target.tls && { ca: ca(), ...identity(), servername },
    };
  };
  return new RedisFeed(source, flags.redisPrefix, log);
}
