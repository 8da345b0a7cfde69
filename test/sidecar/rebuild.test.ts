import { pino } from "pino";
import { expect, test, vi } from "vitest";
import { generateSigningKey, parseSigningKey } from "../../src/feed/keys.js";
import { MemoryFeed } from "../../src/feed/memory-feed.js";
import { TrustedKeys } from "../../src/feed/trusted-keys.js";
import { PolicySource } from "../../src/sidecar/follow/policy-source.js";
import { testSandbox } from "../support/fixtures.js";
import { until } from "../support/processes.js";
import { blocked, SignedFeed } from "../support/signed-feed.js";

test("a snapshot that fails to load is not fetched again at every push, and its damage stays reported", async () => {
  const sandbox = testSandbox();
  const [feed, key] = [new MemoryFeed(), parseSigningKey(generateSigningKey())];
  await new SignedFeed(feed, key, 1).snapshot([blocked("blocked.example")]);
  const readChunk = vi.spyOn(feed, "readChunk").mockResolvedValue(undefined);
  const readHead = vi.spyOn(feed, "readHead");
  const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
  const options = { directory: sandbox.directory(), keys: new TrustedKeys([key]), staleAfterMs: 30_000 };
  const { replica, follower } = new PolicySource(options, feed, () => {}, pino({ enabled: false }));
  sandbox.defer(async () => {
    clock.mockRestore();
    await follower.stop();
    await replica.close();
  });
  follower.start();

  await until("ten more tries", async () => {
    await feed.push(new Uint8Array());
    return readHead.mock.calls.length > 10;
  });
  expect(readChunk).toHaveBeenCalledTimes(1);
  expect(follower.feedDamaged).toBe(true);
  readChunk.mockRestore();
  clock.mockRestore();
  await until("the rebuild", () => replica.revision === 1);
});
