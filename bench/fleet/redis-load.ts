import type { RedisServer } from "../../test/support/servers.js";

export interface Load {
  seconds: number;
  commands: number;
  /** In and out. */
  bytes: number;
}

export async function redisInfo(redis: RedisServer): Promise<(name: string) => number> {
  const info = String(await redis.call("INFO"));
  return (name) => Number(new RegExp(`^${name}:(\\d+)`, "m").exec(info)?.[1]);
}

/** How long the work takes, and all that Redis does meanwhile. */
export async function loadDuring(redis: RedisServer, work: () => Promise<unknown>): Promise<Load> {
  await redis.call("CONFIG", "RESETSTAT");
  const startedAt = performance.now();
  await work();
  const seconds = (performance.now() - startedAt) / 1000;
  const stat = await redisInfo(redis);
  return {
    seconds,
    commands: stat("total_commands_processed"),
    bytes: stat("total_net_input_bytes") + stat("total_net_output_bytes"),
  };
}

/** The newest change, once for each subscriber. Redis's own counters would lose it in the traffic at rest. */
export function lastPushBytes(redis: RedisServer): Promise<number> {
  return redis.use(async (client) => {
    const [last] = await client.xrevrangeBuffer("domaingate:{feed}:changes", "+", "-", "COUNT", 1);
    const [, subscribers] = await client.pubsub("NUMSUB", "domaingate:{feed}:push");
    return Number(last?.[1][1]?.length) * Number(subscribers);
  });
}
