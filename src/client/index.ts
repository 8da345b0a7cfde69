export { createGate } from "./gate.js";
export { GateError } from "./gate-error.js";
export type * from "./types.js";
