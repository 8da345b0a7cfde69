import { setFlagsFromString } from "node:v8";

/** Loads a sidecar's modules with V8 set for a process that starts in every pod, often on one core. */
export function loadTuned<T>(load: () => Promise<T>): Promise<T> {
  // On a large machine V8 lets garbage grow to four times the live heap. The first limit is set while modules load.
  setFlagsFromString("--heap-growing-percent=30");
  // This thread's heap is already sized. Left set, as the image has it, the flag would undo the writer's lower limit.
  setFlagsFromString("--max-semi-space-size=0");
  // Optimizing Node's module loader, which is then never used again, would be a fifth of the start.
  setFlagsFromString("--no-opt");
  return load().finally(() => setFlagsFromString("--opt"));
}
