import { defineConfig } from "vitest/config";
import { GLOBAL_SETUP, RELEASE_TESTS, SETTINGS } from "./vitest.config.js";

// A test that starts many processes, a browser or a fleet takes seconds, and is left to the whole suite.
const QUICK = [
  "test/layout.test.ts",
  "test/{policy,policy-file}/*.test.ts",
  "test/transport/{connect-handler,grpc-server,read-binary,read-json}.test.ts",
  "test/sidecar/api/{cases,bad-input,service,encode-answer}.test.ts",
  "test/control/api/{directory,domains,policies}.test.ts",
  "test/feed/redis-url.test.ts",
];

export default defineConfig({
  test: { ...SETTINGS, globalSetup: GLOBAL_SETUP, include: QUICK, exclude: [RELEASE_TESTS] },
});
