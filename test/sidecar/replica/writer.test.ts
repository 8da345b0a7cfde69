import { readdirSync } from "node:fs";
import { getPriority } from "node:os";
import { deflateSync, inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { decodeEntries, encodeEntries } from "../../../src/feed/entries.js";
import { allowAll } from "../../../src/policy/policy.js";
import { WriterThread } from "../../../src/sidecar/replica/writer-thread.js";
import { testSandbox } from "../../support/fixtures.js";

test("a build lowers the priority of the writer's thread alone, and its successor has the usual one", async () => {
  const sandbox = testSandbox();
  const directory = sandbox.directory();
  const writer = new WriterThread({ live: `${directory}/live.db`, next: `${directory}/next.db` });
  sandbox.defer(() => writer.close());
  const usual = getPriority();
  const unusual = () =>
    readdirSync("/proc/self/task")
      .map((thread) => getPriority(Number(thread)))
      .filter((priority) => priority !== usual);

  await writer.call("beginBuild");
  await writer.call("beginBuild");
  expect(unusual()).toEqual([usual + 5]);
  expect(getPriority()).toBe(usual);
  await writer.call("discardBuild");
  await writer.restart();
  await writer.call("closeLive");
  expect(unusual()).toEqual([]);
});

test("entries come one by one, past a field that is unknown, and never from a message cut short", () => {
  const policies = [
    allowAll("a.example"),
    { ...allowAll("b.example"), policy: "SSO_ONLY", connector: "é b" },
  ];
  const plain = inflateSync(encodeEntries({ policies, released: ["c.example"] }));
  const unknownField = Buffer.from([(9 << 3) | 2, 2, 0x0a, 0x00]);
  expect([...decodeEntries(deflateSync(Buffer.concat([unknownField, plain])))]).toEqual([
    ...policies,
    "c.example",
  ]);
  expect(() => [...decodeEntries(deflateSync(plain.subarray(0, -1)))]).toThrow("premature EOF");
});
