import { test } from "vitest";
import { expectNoViolation } from "./expect-no-violation.js";
import { QUICK_FAULTS } from "./run-faults.js";

// The other faults run in faults.release.test.ts.
test("no guarantee breaks under a fault of messages, Redis, a process or a key", { timeout: 600_000 }, () =>
  expectNoViolation("sqlite", Object.keys(QUICK_FAULTS)),
);
