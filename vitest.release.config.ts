import { defineConfig } from "vitest/config";
import { GLOBAL_SETUP, KRATOS_TESTS, RELEASE_TESTS, SETTINGS } from "./vitest.config.js";

export default defineConfig({
  test: { ...SETTINGS, globalSetup: GLOBAL_SETUP, include: [RELEASE_TESTS], exclude: [KRATOS_TESTS] },
});
