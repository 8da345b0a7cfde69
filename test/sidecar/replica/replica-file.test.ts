import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { encodeEntries } from "../../../src/feed/entries.js";
import { ReplicaReader } from "../../../src/sidecar/replica/reader.js";
import { ReplicaWriter } from "../../../src/sidecar/replica/writer.js";
import { testSandbox } from "../../support/fixtures.js";

test("no flipped bit in a replica's rows changes a look-up: it stays right, or it fails", () => {
  const next = `${testSandbox().root}/replica.db`;
  const policies = ["a.example", "b.example", "c.example"].map((domain) => ({
    domain,
    policy: "SSO_ONLY",
    connector: "okta",
    includeSubdomains: true,
    reportOnly: false,
    ...(domain !== "c.example" && { issuer: "https://id.example" }),
  }));
  const writer = new ReplicaWriter({ live: "unused", next });
  writer.beginBuild();
  writer.addChunk(encodeEntries({ policies, released: [] }));
  writer.finishBuild([], { revision: 7, publicKey: "key" });

  const sound = readFileSync(next);
  const outcomes = { right: 0, failed: 0 };
  // The first page is SQLite's own, and most of each other page is unused.
  const used = [...sound.keys()].filter((at) => at >= 4096 && (sound[at] !== 0 || at % 4096 < 16));
  for (const at of used) {
    for (const bit of [1, 2, 8, 128]) {
      writeFileSync(next, sound.with(at, sound[at] ^ bit));
      let reader;
      for (const [index, domain] of [...policies.map(({ domain }) => domain), "bb.example"].entries()) {
        let found;
        try {
          reader ??= new ReplicaReader(next);
          found = [reader.state.revision, reader.lookup(domain)];
        } catch {
          outcomes.failed++;
          continue;
        }
        expect(found, `byte ${at}, bit ${bit}`).toEqual([7, policies[index]]);
        outcomes.right++;
      }
      reader?.close();
    }
  }
  expect(Math.min(outcomes.right, outcomes.failed)).toBeGreaterThan(500);
});
