/**
 * Wraps a read of something that may be missing or half-written for a moment, as a file is during its rotation.
 * It reads once now, and that read may throw. A later one that fails raises `problem` and gives the last good value.
 */
export function lastGood<T>(read: () => T, problem: { raise(error: unknown): void; clear(): void }): () => T {
  let value = read();
  return () => {
    try {
      value = read();
      problem.clear();
    } catch (error) {
      problem.raise(error);
    }
    return value;
  };
}
