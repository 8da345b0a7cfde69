import { createSecureContext } from "node:tls";
import { RedisFeed } from "../../feed/redis-feed.js";
import { parseRedisUrl } from "../../feed/redis-url.js";
import type { Logger } from "../../ops/log.js";
import { blaming, usageError } from "../failure.js";
import { defaulted, optional, required, secret, type Values } from "../flags.js";
import { certificateFile, fileContent, matching, text } from "../parsers.js";

const PREFIX = matching(/^[\w.:/-]{1,100}$/, "at most 100 letters, digits and _ . : / -");

export const REDIS_FLAGS = {
  redisUrl: secret(
    required("URL", "redis://, redis+sentinel:// or redis+cluster://; rediss for TLS", parseRedisUrl),
  ),
  redisUsername: optional("NAME", "the ACL user, in place of the URL's", text),
  redisPassword: secret(optional("PASSWORD", "the password, in place of the URL's", text)),
  redisSentinelUsername: optional("NAME", "the ACL user at the Sentinels", text),
  redisSentinelPassword: secret(optional("PASSWORD", "the password at the Sentinels", text)),
  redisCaFile: optional("FILE", "the authority that signed Redis's certificate", certificateFile),
  redisCertFile: optional("FILE", "a client certificate for Redis", certificateFile),
  redisKeyFile: optional("FILE", "its private key", fileContent),
  redisPrefix: defaulted("TEXT", "the start of every key and channel name", PREFIX, "domaingate:"),
};

export async function openRedisFeed(flags: Values<typeof REDIS_FLAGS>, log: Logger): Promise<RedisFeed> {
  const { redisUrl: target, redisCaFile: ca, redisCertFile: cert, redisKeyFile: key } = flags;
  if (!target.tls && (ca || cert || key))
    throw usageError("--redis-url", "certificates were given, so the URL must start with rediss");
  if (!cert !== !key)
    throw usageError(
      cert ? "--redis-key-file" : "--redis-cert-file",
      "a client certificate and its key go together",
    );
  if (cert) await blaming("--redis-key-file", () => createSecureContext({ cert, key }));
  const configured = {
    ...target,
    username: flags.redisUsername ?? target.username,
    password: flags.redisPassword ?? target.password,
    sentinelUsername: flags.redisSentinelUsername,
    sentinelPassword: flags.redisSentinelPassword,
    tls: target.tls && { ca, cert, key },
  };
  return new RedisFeed(configured, flags.redisPrefix, log);
}
