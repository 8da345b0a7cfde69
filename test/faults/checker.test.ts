import { expect, test } from "vitest";
import { Checker, STALE_AFTER_MS } from "./checker.js";
import { Model } from "./model.js";
import { blocking } from "./workload.js";

const rule = blocking("acme.example");
const allow = { allowed: true, reason: "", requiredConnector: "", rules: [] };
const deny = { allowed: false, reason: "EmailDomainBlocked", requiredConnector: "", rules: [rule] };
const login = { domains: ["acme.example"], connector: "" };
const before = { lane: "a", sentAt: 0, login, revision: 10, stale: false, verdict: allow };
const after = { ...before, revision: 20, verdict: deny };
const late = { ...before, sentAt: STALE_AFTER_MS + 1 };

function broken(observe: (checker: Checker) => unknown) {
  const model = new Model();
  model.commit(10, new Map(), 0);
  model.commit(20, new Map([[rule.domain, rule]]), 0);
  model.forged.add(30);
  const checker = new Checker(model);
  observe(checker);
  return checker.violations.map(({ guarantee }) => guarantee);
}

test("a sound history breaks nothing", () => {
  const observe = (checker) => {
    for (const answer of [before, { ...late, stale: true }, after]) checker.answer(answer);
    checker.record(20, [rule]);
    checker.settled("a", 20);
  };
  expect(broken(observe)).toEqual([]);
});

test.each([
  ["Whole", (checker) => checker.answer({ ...after, verdict: allow })],
  ["Whole", (checker) => checker.answer({ ...after, revision: 15 })],
  ["Forward only", (checker) => [after, before].map((answer) => checker.answer(answer))],
  ["Never empty by accident", (checker) => checker.answer({ ...before, revision: 0 })],
  ["Authentic", (checker) => checker.answer({ ...before, revision: 30 })],
  ["Honest", (checker) => checker.answer(late)],
  ["Keeps serving", (checker) => checker.failedCall("a", "unavailable")],
  ["Durable", (checker) => checker.record(20, [])],
  ["Converges", (checker) => checker.settled("a", 10)],
])("the checker names %s", (guarantee, observe) => {
  expect(broken(observe)).toEqual([guarantee]);
});
