import { expect, test } from "vitest";
import { decide } from "../../src/policy/decide.js";
import { loginFromMessage } from "../../src/policy/decision-message.js";
import { allowAll } from "../../src/policy/policy.js";
import { LoginBuffer, MAX_BUFFERED_SAMPLES } from "../../src/sidecar/report/login-buffer.js";
import { MAX_BUFFERED_TALLIES, Tallies } from "../../src/sidecar/report/tallies.js";

const blocksAll = (domain) => ({ ...allowAll(domain), policy: "BLOCK_ALL" });

function add(buffer, verifiedEmails, lookup, method = 2) {
  const request = { verifiedEmails, method, connector: "", issuer: "", accountId: "" };
  const login = loginFromMessage(request);
  buffer.add(request, login, decide(login, lookup), 7, crypto.randomUUID());
}

test("a login counts once for a child's trial and once for the parent that refuses it", () => {
  const policies = {
    "a.example": { ...blocksAll("a.example"), includeSubdomains: true },
    "b.a.example": { ...blocksAll("b.a.example"), includeSubdomains: true, reportOnly: true },
    "open.example": allowAll("open.example"),
  };
  const buffer = new LoginBuffer();
  add(
    buffer,
    ["u@x.b.a.example", "v@y.b.a.example", "u@open.example", "u@nobody.example"],
    (name) => policies[name],
    99,
  );
  expect(buffer.take()).toMatchObject({
    lost: false,
    samples: [],
    tallies: [
      ["b.a.example", 7, "", [[8, "would_refuse", 1]]],
      ["a.example", 7, "", [[8, "refused", 1]]],
      ["open.example", 7, "", [[8, "allowed", 1]]],
    ],
  });
  expect(buffer.take()).toBeUndefined();
});

test("a full buffer leaves logins out, and says so", () => {
  const buffer = Object.assign(new LoginBuffer(), { mode: "people" });
  for (let i = 0; i < MAX_BUFFERED_TALLIES + 50; i++) add(buffer, [`u@d${i}.example`], blocksAll);
  const { lost, tallies, samples } = buffer.take();
  expect([lost, tallies.length, samples.length]).toEqual([true, MAX_BUFFERED_TALLIES, MAX_BUFFERED_SAMPLES]);
});

test("counts are kept apart by revision, method and outcome, and none outlives its report", () => {
  const [tallies, policy] = [new Tallies(), blocksAll("a.example")];
  for (const login of [
    [1, 8, "would_conflict"],
    [1, 0, "allowed"],
    [1, 8, "would_conflict"],
    [2, 3, "refused"],
  ])
    tallies.count(policy, ...login);
  expect(tallies.take()).toEqual([
    [
      "a.example",
      1,
      "",
      [
        [0, "allowed", 1],
        [8, "would_conflict", 2],
      ],
    ],
    ["a.example", 2, "", [[3, "refused", 1]]],
  ]);
  tallies.count(policy, 2, 3, "refused");
  expect(tallies.take()).toEqual([["a.example", 2, "", [[3, "refused", 1]]]]);
});
