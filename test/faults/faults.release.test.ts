import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { ROOT } from "../support/processes.js";
import { DATABASE_FAULTS } from "./database-faults.js";
import { expectNoViolation } from "./expect-no-violation.js";
import { KEY_FAULTS } from "./key-faults.js";
import { pairsOf } from "./pairs.js";
import { RECORD_FAULTS } from "./record-faults.js";
import { FAULTS, PAIRED_FAULTS, runFaults } from "./run-faults.js";

// The faults of messages and of Redis run in faults.test.ts.
test("no guarantee breaks under any fault of PostgreSQL, or a new key", { timeout: 600_000 }, () =>
  expectNoViolation("postgres", [
    ...Object.keys({ ...DATABASE_FAULTS, ...KEY_FAULTS }),
    // Round 103 of the seed pairs-21f92eb6, after which two slow control planes kept deposing each other.
    "Redis restarted from an old dump + Redis restarted empty",
  ]),
);

test("no guarantee breaks when an operator starts the wrong record", { timeout: 600_000 }, () =>
  expectNoViolation("sqlite", Object.keys(RECORD_FAULTS)),
);

test("no guarantee breaks when sidecars turn to the control planes", { timeout: 600_000 }, () =>
  expectNoViolation("fallback", [
    ...Object.keys(FAULTS.fallback),
    "leader frozen, then thawed + control plane serving an old or forged feed",
  ]),
);

test("no guarantee breaks when two faults overlap", { timeout: 600_000 }, () =>
  expectNoViolation("sqlite", [
    "Redis restarted empty + restore from an old backup",
    "Redis restarted from an old dump + replica damaged",
    "dropped message + signing key rotated",
    "record damaged + FLUSHALL",
  ]),
);

test("every fault can be one of a pair", () => {
  for (const faults of Object.values(PAIRED_FAULTS))
    expect(new Set(pairsOf(Object.keys(faults)).flat())).toEqual(new Set(Object.keys(faults)));
});

test("the checker catches a follower that skips gap detection", async () => {
  const copy = testSandbox().directory();
  for (const name of ["dist", "package.json"])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  const path = join(copy, "dist/sidecar/follow/verified-feed.js");
  const sound = readFileSync(path, "utf8");
  const mutant = sound.replace("change.previous !== this.revision", "false");
  expect(mutant).not.toBe(sound);
  writeFileSync(path, mutant);

  const { violations } = await runFaults({
    engine: "sqlite",
    seed: "mutant",
    faults: 20,
    kinds: ["dropped message"],
    sidecarLaunch: { command: [process.execPath, join(copy, "dist/cli/main.js")] },
  });
  expect(new Set(violations.map(({ guarantee }) => guarantee))).toEqual(new Set(["Whole"]));
});
