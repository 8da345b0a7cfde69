import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { LongestFirst } from "./test/support/longest-first.js";

export const SETTINGS = {
  // These only end a test that hangs; no test measures speed.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 30_000, interval: 25 } },
  // More than there are cores, since a test often waits for a heartbeat or a timeout.
  maxWorkers: Math.min(availableParallelism() + 3, 10),
  // A worker loads the source and the libraries once for all its files, so a test undoes whatever it stubs.
  isolate: false,
};

export const GLOBAL_SETUP = "test/support/global-setup.ts";
export const RELEASE_TESTS = "test/**/*.release.test.ts";
export const KRATOS_TESTS = "test/kratos/*.test.ts";
export const KEYCLOAK_TESTS = "test/keycloak/*.test.ts";
const SUITE = { ...SETTINGS, exclude: [RELEASE_TESTS, KRATOS_TESTS, KEYCLOAK_TESTS] };

/** These run a second time, with the record in PostgreSQL. */
const ON_BOTH_ENGINES = ["test/control/{api,publish}/*.test.ts", "test/control/store/contract.test.ts"];

export default defineConfig({
  test: {
    globalSetup: GLOBAL_SETUP,
    sequence: { sequencer: LongestFirst },
    projects: [
      { test: { ...SUITE, name: "sqlite", include: ["test/**/*.test.ts"] } },
      { test: { ...SUITE, name: "postgres", include: ON_BOTH_ENGINES, env: { TEST_ENGINE: "postgres" } } },
    ],
  },
});
