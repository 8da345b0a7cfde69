/** Long work, which yields wherever it may be interrupted. */
export type Steps<T> = Generator<void, T>;

/** How long work may hold the event loop before it lets other callers in. A step is never cut short. */
export const SLICE_MS = 2;

interface Job {
  /** Returns whether it is over. */
  runUntil(end: number): boolean;
}

// One queue for the process, as there is one event loop: however many jobs wait, a turn spends one slice on them.
const jobs: Job[] = [];

/** Runs `steps` in turns with other long work. `check` is called before each slice, and throws to abandon it. */
export function inSlices<T>(steps: Steps<T>, check?: () => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const runUntil = (end: number): boolean => {
      try {
        check?.();
        let step = steps.next();
        while (!step.done && performance.now() < end) step = steps.next();
        if (!step.done) return false;
        resolve(step.value);
      } catch (error) {
        reject(error);
      }
      return true;
    };
    if (jobs.push({ runUntil }) === 1) setImmediate(runSlice);
  });
}

/** Maps a long list without holding the event loop. */
export function mapInSlices<T, U>(items: readonly T[], map: (item: T, index: number) => U): Promise<U[]> {
  function* steps(): Steps<U[]> {
    const results: U[] = [];
    for (const item of items) {
      results.push(map(item, results.length));
      yield;
    }
    return results;
  }
  return inSlices(steps());
}

function runSlice(): void {
  const end = performance.now() + SLICE_MS;
  do {
    // It stays queued while it runs, so that a job which it starts does not schedule a second slice.
    const job = jobs[0] as Job;
    if (!job.runUntil(end)) jobs.push(job);
    jobs.shift();
  } while (jobs.length > 0 && performance.now() < end);
  if (jobs.length > 0) setImmediate(runSlice);
}
