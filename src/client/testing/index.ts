export type { TestPolicy } from "./policies.js";
export { createTestGate, type TestGate, type TestGateOptions } from "./test-gate.js";
