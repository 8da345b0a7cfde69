import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { ControlFeed } from "../../src/feed/control-feed.js";

test("after a probe, a head, changes and a report can be under way at once without a new connection", async () => {
  let connections = 0;
  const server = createServer((_, response) => response.end()).on("connection", () => connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const urls = [new URL(`http://127.0.0.1:${server.address().port}`)];
  const feed = new ControlFeed(() => ({ urls, token: "key" }));
  onTestFinished(() => {
    feed.close();
    server.close();
  });
  const { signal } = new AbortController();

  await Promise.all([feed.keepConnectionsOpen(signal), feed.readHead(undefined, signal)]);
  expect(connections).toBe(3);
  await Promise.all([
    feed.readHead(1, signal),
    feed.readChanges(1, 1, signal),
    feed.writeReport("a", Buffer.of(1)),
  ]);
  expect(connections).toBe(3);
});
