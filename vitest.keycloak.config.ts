import { defineConfig } from "vitest/config";
import { KEYCLOAK_TESTS, SETTINGS } from "./vitest.config.js";

export default defineConfig({
  test: {
    ...SETTINGS,
    include: [KEYCLOAK_TESTS],
    globalSetup: "test/keycloak/support/global-setup.ts",
    // The files share one Keycloak, and each in turn puts its own sidecar at the address that Keycloak asks.
    fileParallelism: false,
    chaiConfig: { truncateThreshold: 0 },
  },
});
