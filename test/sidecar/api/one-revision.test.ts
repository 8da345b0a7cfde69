import { expect, test } from "vitest";
import { allowAll } from "../../../src/policy/policy.js";
import { decideAtOneRevision } from "../../../src/sidecar/api/one-revision.js";
import { Backlog } from "../../../src/transport/backlog.js";

/** Every domain is blocked at odd revisions and at no others. The replica moves at each pause that `moves` picks. */
function decideWhileMoving(count, moves) {
  let revision = 2;
  const lookup = (domain) => ({ ...allowAll(domain), policy: revision % 2 ? "BLOCK_ALL" : "ALLOW_ALL" });
  const logins = Array.from({ length: count }, (_, n) => ({ domains: [`d${n}.example`] }));
  const steps = decideAtOneRevision(logins, { view: () => ({ revision, stale: false, lookup }) });
  for (let pause = 0; ; pause++) {
    const { done, value } = steps.next();
    if (done)
      return [value.view.revision, value.verdicts.length, ...new Set(value.verdicts.map((v) => v.reason))];
    if (moves(pause)) revision++;
  }
}

test.each([0, 5, 9])("a change at pause %i leaves no verdict of the revision before", (at) => {
  expect(decideWhileMoving(10, (pause) => pause === at)).toEqual([3, 10, "EmailDomainBlocked"]);
});

test("an ordinary batch is decided however often the replica moves", () => {
  expect(decideWhileMoving(8000, () => true)).toEqual([3, 8000, "EmailDomainBlocked"]);
});

test("a huge batch that never finds the replica still is refused, never mixed", () => {
  expect(() => decideWhileMoving(9000, () => true)).toThrow("try again, or send fewer");
});

test("large requests take at most half of the backlog", () => {
  const backlog = new Backlog();
  const entered = (count, bytes) => Array.from({ length: count }).filter(() => backlog.enter(bytes)).length;
  expect([entered(20, 2 ** 20), entered(5000, 100)]).toEqual([8, 2048]);
  backlog.leave(2 ** 20);
  expect(entered(2, 2 ** 20)).toBe(1);
});
