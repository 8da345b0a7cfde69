import { expect, test } from "vitest";
import { createProofChecker } from "../../../src/control/outside/dns-checker.js";
import { challengeFor, requireFound } from "../../../src/control/rules/domains/dns-proof.js";
import { relativeRecordName } from "../../../src/policy/record-name.js";
import { startDnsServer } from "../../support/dns-server.js";
import { testSandbox } from "../../support/fixtures.js";

const challenge = challengeFor("mail.acme.example", "t0ken");
const { name, value } = challenge;

test.each(["fail", "refuse"])(
  "when the first resolver answers with %s, the second decides",
  async (fault) => {
    const sandbox = testSandbox();
    const [first, second] = [await startDnsServer(sandbox), await startDnsServer(sandbox)];
    const outcome = async () =>
      (await createProofChecker([first.address, second.address])(challenge)).outcome;
    first[fault](name);
    expect(await outcome()).toBe("missing");
    second.fail(name);
    expect(await outcome()).toBe("failed");
    second.publish(name, value);
    expect(await outcome()).toBe("found");
    first.remove(name);
    expect(await outcome()).toBe("missing");
  },
);

test.each([
  [[], "(_domaingate-challenge.mail in the zone acme.example)"],
  [["v=spf1 -all", `${value} `], `found "${value} ", which has white space`],
  [[`"${value}"`], `found "\\"${value}\\"", which has quotes`],
  [["t0ken"], 'found "t0ken", which lacks domaingate-verification='],
  [[`${value}\u001b\u007f${"x".repeat(200)}`], /\\u001b\\u007fx{89}"…, which has other characters/],
  [[..."abcde"].map((token) => `domaingate-verification=${token}`), "and 2 more, without this claim's token"],
  [["internal"], /value: nothing there starts with domaingate-verification=/],
])("a refusal says what was found (%#)", async (values, message) => {
  const dns = await startDnsServer(testSandbox());
  dns.publish(name, ...values);
  const proof = await createProofChecker([dns.address])(challenge);
  expect(() => requireFound(proof)).toThrow(message);
});

test.each([
  ["acme.co.uk", "_domaingate-challenge", "acme.co.uk"],
  ["eu.mail.acme.co.uk", "_domaingate-challenge.eu.mail", "acme.co.uk"],
  ["gov.scot", "_domaingate-challenge", "gov.scot"],
])("the record of %s is %s in the zone %s", (domain, name, zone) => {
  expect(relativeRecordName(challengeFor(domain, "").name)).toEqual({ name, zone });
});
