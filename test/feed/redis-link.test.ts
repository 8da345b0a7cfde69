import { getEventListeners } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { RedisLink } from "../../src/feed/redis-link.js";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { testSandbox } from "../support/fixtures.js";

test("a second error on a socket, as TLS can raise, does not end the process", async () => {
  const sandbox = testSandbox();
  const link = new RedisLink(parseRedisUrl((await sandbox.redis()).url), "commands");
  sandbox.defer(() => link.close());
  const socket = await link.use(async (client) => client.stream);
  socket.emit("error", new Error("first"));
  expect(() => socket.emit("error", new Error("second"))).not.toThrow();
  socket.destroy();
  await expect.poll(() => link.use((client) => client.ping())).toBe("PONG");
});

test("a database that Redis does not have is an error, and never database 0", async () => {
  const redis = await testSandbox().redis();
  const link = new RedisLink(parseRedisUrl(`${redis.url}/99`), "commands");
  await expect(link.use((client) => client.set("key", "value"))).rejects.toThrow("out of range");
  expect(await redis.call("DBSIZE")).toBe(0);
});

test("uses that waited for the connection leave no listener behind", async () => {
  const sandbox = testSandbox();
  const link = new RedisLink(parseRedisUrl((await sandbox.redis()).url), "commands");
  sandbox.defer(() => link.close());
  const listen = vi.spyOn(AbortSignal.prototype, "addEventListener");
  onTestFinished(() => listen.mockRestore());
  await Promise.all(Array.from({ length: 50 }, () => link.use((client) => client.ping())));
  // The one that ends the connection.
  expect(getEventListeners(listen.mock.contexts[0], "abort")).toHaveLength(1);
});
