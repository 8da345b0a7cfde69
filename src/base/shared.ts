/** Lets callers share one run of `work`: while it lasts, and until `freshMs` after it began. A failure is shared too. */
export function shared<T>(freshMs: number, work: () => Promise<T>): () => Promise<T> {
  let last: { result: Promise<T>; startedAt: number; running: boolean } | undefined;
  return () => {
    if (last && (last.running || performance.now() - last.startedAt < freshMs)) return last.result;
    const startedAt = performance.now();
    const result = work().finally(() => {
      run.running = false;
    });
    const run = { result, startedAt, running: true };
    last = run;
    return result;
  };
}

/** The same for each key by itself. Nothing is kept for longer than `freshMs`, so keys may be anybody's text. */
export function sharedByKey<T>(freshMs: number): (key: string, work: () => Promise<T>) => Promise<T> {
  const results = new Map<string, Promise<T>>();
  return (key, work) => {
    const result = results.get(key) ?? work();
    if (results.size === 0) setTimeout(() => results.clear(), freshMs).unref();
    results.set(key, result);
    return result;
  };
}
