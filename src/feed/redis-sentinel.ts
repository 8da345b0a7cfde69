import { randomInt } from "node:crypto";
import { once } from "node:events";
import type { Redis } from "ioredis";
import { Loop } from "../base/loop.js";
import { causeOf, connectNode, type DialOptions, firstOf } from "./redis-connect.js";
import type { Address, RedisTarget } from "./redis-url.js";

const MAX_WATCHED = 10;

/**
 * Connects to the master that the Sentinels name, and disconnects when they name another. ioredis's own Sentinel mode
 * has one TLS server name for all Sentinels, hides their errors, and keeps the secrets that it started with.
 */
export async function connectMaster(
  hosts: Address[],
  target: () => RedisTarget,
  attempt: DialOptions,
): Promise<Redis> {
  const { masterName = "" } = target();
  const connectSentinel = (address: Address): Promise<Redis> => {
    const { sentinelUsername: username, sentinelPassword: password, tls } = target();
    return connectNode(address, { username, password, tls, db: 0, extraMs: 0, signal: attempt.signal });
  };
  const { master, peers } = await firstOf(hosts, async (address) => {
    const sentinel = await connectSentinel(address);
    return ask(sentinel, masterName)
      .catch((error) => Promise.reject(causeOf(error, sentinel)))
      .finally(() => sentinel.disconnect());
  });
  const client = await firstOf([master], (address) => connectNode(address, attempt));

  const watch = async (address: Address): Promise<void> => {
    const sentinel = await connectSentinel(address);
    sentinel.on("message", (_channel: string, text: string) => {
      // The name, which may hold spaces, then the old and the new host and port.
      if (text.split(" ").slice(0, -4).join(" ") === masterName) client.disconnect();
    });
    await Promise.all([once(sentinel, "end"), sentinel.subscribe("+switch-master")]).finally(() =>
      sentinel.disconnect(),
    );
  };
  attempt.signal.throwIfAborted();
  const all = new Map([...hosts, ...peers].map((address) => [`${address.host}:${address.port}`, address]));
  for (const address of [...all.values()].slice(0, MAX_WATCHED)) {
    // One Sentinel that is down is no fault: the others announce the same.
    const loop = new Loop(
      randomInt(1500, 2500),
      () => watch(address),
      () => {},
    );
    attempt.signal.addEventListener("abort", () => void loop.stop());
    loop.start();
  }
  return client;
}

async function ask(sentinel: Redis, name: string): Promise<{ master: Address; peers: Address[] }> {
  const master = (await sentinel.call("SENTINEL", "get-master-addr-by-name", name)) as string[] | null;
  if (!master?.[0]) throw new Error(`this Sentinel knows no master named ${name}`);
  const listed = (await sentinel.call("SENTINEL", "sentinels", name)) as string[][];
  const peers = listed.flatMap((pairs) => {
    const field = (key: string): string =>
      pairs.find((_value, at) => at % 2 === 1 && pairs[at - 1] === key) ?? "";
    return field("flags").includes("disconnected")
      ? []
      : [{ host: field("ip"), port: Number(field("port")) }];
  });
  return { master: { host: master[0], port: Number(master[1]) }, peers };
}
