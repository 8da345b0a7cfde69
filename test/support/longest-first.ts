import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Files that mostly wait. A first run has no durations, so vitest goes by size and would start some of these last. */
const LONG = /\/(faults|feed|replication|publish|store)\/|\/(callers|webhooks|insight)\.test/;

/** Keeps each engine's files together, since a worker is reused only within one project. */
export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ project, moduleId }: TestSpecification) =>
      (project.name === "postgres" ? 2 : 0) + (LONG.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
