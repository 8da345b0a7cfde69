import { expect, test } from "vitest";
import { parseRedisUrl } from "../../src/feed/redis-url.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate } from "../support/processes.js";

const at = (host, port) => ({ host, port });
const node = { topology: "node", hosts: [at("cache", 6379)], db: 0 };

test.each([
  ["redis://cache", node],
  ["redis://cache/", node],
  ["rediss://cache:6380/3", { ...node, hosts: [at("cache", 6380)], db: 3, tls: {} }],
  ["redis://[::1]:7000", { ...node, hosts: [at("::1", 7000)] }],
  ["redis://:secret@cache", { ...node, password: "secret" }],
  ["redis://app:p%25%40@cache", { ...node, username: "app", password: "p%@" }],
  ["redis://app:a/b:c@d#e?@cache", { ...node, username: "app", password: "a/b:c@d#e?" }],
  [
    "redis+sentinel://a,b:1/main/2",
    { topology: "sentinel", hosts: [at("a", 26379), at("b", 1)], masterName: "main", db: 2 },
  ],
  ["rediss+cluster://a,b:1", { topology: "cluster", hosts: [at("a", 6379), at("b", 1)], db: 0, tls: {} }],
])("reads %s", (url, target) => {
  expect(parseRedisUrl(url)).toEqual(target);
});

test.each([
  ["cache:6379", "expected redis://"],
  ["http://:hunter2@cache", "expected redis://"],
  ["redis://:hunter2@cache?tls=true", "expected redis://"],
  ["redis://:hunter2@a,b", "several hosts"],
  ["redis://:hunter2@cache:0", "HOST:PORT"],
  ["redis://:hunter2@cache:65536", "HOST:PORT"],
  ["redis://app:hunter2", "HOST:PORT"],
  ["redis://:hunter2@cache/one", "must be a number"],
  ["redis://:hunter2%@cache", "%25"],
  ["redis+sentinel://:hunter2@a,b", "master's name"],
  ["redis+cluster://:hunter2@a/1", "only database 0"],
])("refuses %s without repeating its password", (url, why) => {
  expect(() => parseRedisUrl(url)).toThrow(why);
  expect(() => parseRedisUrl(url)).not.toThrow("hunter2");
});

test.each([
  [["--redis-url", "redis://:hunter2@127.0.0.1:0"], "--redis-url"],
  [["--redis-url", "redis://127.0.0.1:1", "--redis-prefix", "{a}*"], "--redis-prefix"],
])("bad Redis flags exit 2, naming the flag: %j", async (args, flag) => {
  const { code, stderr } = await domaingate(["control", "--data-dir", testSandbox().directory(), ...args]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(flag) });
  expect(stderr).not.toContain("hunter2");
});
