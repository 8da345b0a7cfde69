import { expect } from "vitest";
import { runFaults } from "./run-faults.js";

/** Runs each kind of fault once. */
export async function expectNoViolation(engine, kinds) {
  const { rounds, violations, answers, staleAnswers } = await runFaults({
    engine,
    seed: "short",
    faults: kinds.length,
    kinds,
  });
  expect(violations).toEqual([]);
  expect(rounds.map(({ fault }) => fault).sort()).toEqual(kinds.toSorted());
  expect(answers).toBeGreaterThan(2000);
  expect(staleAnswers).toBeGreaterThan(0);
}
