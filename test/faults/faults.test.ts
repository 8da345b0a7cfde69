import { test } from "vitest";
import { expectNoViolation } from "./expect-no-violation.js";
import { FAULTS } from "./run-faults.js";

test("no guarantee breaks under any kind of fault, on SQLite", { timeout: 600_000 }, () =>
  expectNoViolation("sqlite", Object.keys(FAULTS.sqlite)),
);
