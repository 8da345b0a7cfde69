import { defineConfig } from "vitest/config";
import { GLOBAL_SETUP, KRATOS_TESTS, SETTINGS } from "./vitest.config.js";

export default defineConfig({
  test: { ...SETTINGS, globalSetup: GLOBAL_SETUP, include: [KRATOS_TESTS] },
});
