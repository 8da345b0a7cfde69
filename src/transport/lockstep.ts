/** A piece of work that yields between its steps, and never throws. */
export type Steps = Generator<void, void>;

/** A full group runs at once, so that an overloaded server reads no faster than it answers. */
const MAX_GROUP = 64;

/**
 * Runs the work that arrives in one turn of the event loop together: every first step, then every second, and so on.
 * A step's code then stays in the processor's caches, which the transport and each system call would otherwise empty.
 * Nothing waits for a group to fill.
 */
export class Lockstep {
  readonly #waiting: Steps[] = [];

  add(steps: Steps): void {
    if (this.#waiting.push(steps) === 1) setImmediate(this.#run);
    else if (this.#waiting.length === MAX_GROUP) this.#run();
  }

  readonly #run = (): void => {
    let group = this.#waiting.splice(0);
    while (group.length > 0) group = group.filter((steps) => !steps.next().done);
  };
}

export function runAlone(steps: Steps): void {
  while (!steps.next().done);
}
