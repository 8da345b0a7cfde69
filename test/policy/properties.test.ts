import { domainToUnicode } from "node:url";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Refusal } from "../../src/base/refusal.js";
import { parseAddress } from "../../src/policy/address.js";
import { decide, restrictionAt } from "../../src/policy/decide.js";
import { verdictToMessage } from "../../src/policy/decision-message.js";
import { parseDomain } from "../../src/policy/domain-name.js";
import { loosens } from "../../src/policy/loosens.js";
import { allowAll } from "../../src/policy/policy.js";

fc.configureGlobal({ seed: 20_240_611, numRuns: 2000 });

const domain = fc
  .array(fc.constantFrom("a", "b", "xn--bcher-kva", "xn--fa-hia"), { minLength: 1, maxLength: 3 })
  .map((labels) => `${labels.join(".")}.example`);
const rule = fc.constantFrom(["ALLOW_ALL", ""], ["BLOCK_ALL", ""], ["SSO_ONLY", "one"], ["SSO_ONLY", "two"]);
const lookup = fc.array(fc.tuple(domain, rule, fc.boolean(), fc.boolean()), { maxLength: 12 }).map((rows) => {
  const policies = new Map(
    rows.map(([domain, [policy, connector], includeSubdomains, reportOnly]) => [
      domain,
      { domain, policy, connector, includeSubdomains, reportOnly },
    ]),
  );
  return (name) => policies.get(name);
});
const connector = fc.constantFrom(undefined, "one", "two");
const domains = fc.array(domain, { maxLength: 5 });

test("the order and repeats of addresses never change an answer", () => {
  const reordered = domains.chain((list) =>
    fc.tuple(
      fc.constant(list),
      fc
        .subarray(list)
        .chain((extra) =>
          fc.shuffledSubarray([...list, ...extra], { minLength: list.length + extra.length }),
        ),
    ),
  );
  fc.assert(
    fc.property(lookup, connector, reordered, (lookup, connector, [first, second]) => {
      const answer = (domains) => verdictToMessage(decide({ domains, connector }, lookup), 1, false, "");
      expect(answer(second)).toEqual(answer(first));
    }),
  );
});

test("adding an address never turns a deny into an allow", () => {
  fc.assert(
    fc.property(lookup, connector, domains, domain, (lookup, connector, domains, extra) => {
      fc.pre(decide({ domains, connector }, lookup).reason !== "");
      expect(decide({ domains: [extra, ...domains], connector }, lookup).reason).not.toBe("");
    }),
  );
});

test("every spelling of a domain gets one answer", () => {
  const respell = (letter, way) => {
    if (letter === ".") return [".", "。", "．", "｡"][way];
    const wide = /[a-z]/.test(letter)
      ? String.fromCharCode(letter.charCodeAt(0) + 0xfee0)
      : letter.normalize("NFD");
    return [letter, letter === "ß" ? letter : letter.toUpperCase(), wide, `${letter}\u00ad`][way];
  };
  const ways = fc.infiniteStream(fc.nat(3));
  fc.assert(
    fc.property(lookup, domain, fc.boolean(), fc.boolean(), ways, (lookup, name, unicode, finalDot, ways) => {
      const letters = [...(unicode ? domainToUnicode(name) : name), ...(finalDot ? "." : "")];
      const parsed = parseAddress(
        ` u@${letters.map((letter) => respell(letter, ways.next().value)).join("")}\t`,
      ).domain;
      expect(parsed).toBe(name);
      expect(decide({ domains: [parsed] }, lookup)).toEqual(decide({ domains: [name] }, lookup));
    }),
  );
});

function parsedOrRefused(input) {
  try {
    return parseDomain(input);
  } catch (error) {
    expect(error).toBeInstanceOf(Refusal);
    return "refused";
  }
}

test("the ASCII fast path agrees with UTS #46", () => {
  // A soft hyphen is ignored by UTS #46, and forces the slow path.
  const ascii = fc.oneof(fc.string(), fc.string({ unit: fc.constantFrom(..."aZ09-_.") }));
  fc.assert(fc.property(ascii, (input) => parsedOrRefused(input) === parsedOrRefused(`\u00ad${input}`)));
});

test("any text is refused or parsed to a form that parses to itself", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme", maxLength: 4 }), (label) => {
      const parsed = parsedOrRefused(`${label}.example`);
      expect(parsedOrRefused(parsed)).toBe(parsed);
    }),
  );
});

test.each([
  [`u@${"a".repeat(63)}.example`, `u@${"a".repeat(64)}.example`, "label longer than 63"],
  [`u@${"a.".repeat(126)}a.`, `u@${"a.".repeat(126)}ab`, "longer than 253"],
  [`${"é".repeat(510)}@a.b`, `${"é".repeat(510)}x@a.b`, "longer than 1024 bytes"],
])("limits are exact (%#)", (longest, tooLong, cause) => {
  expect(() => parseAddress(longest)).not.toThrow();
  expect(() => parseAddress(tooLong)).toThrow(cause);
});

test("adding a report-only policy to a domain on the default policy changes no enforced answer", () => {
  const enforcedAnswer = (login, lookup) => {
    const { reason, requiredConnector } = decide(login, lookup);
    return { reason, requiredConnector, found: login.domains.map((name) => restrictionAt(name, lookup)) };
  };
  fc.assert(
    fc.property(
      lookup,
      connector,
      domains,
      domain,
      rule,
      fc.boolean(),
      (lookup, via, domains, tried, rule, includeSubdomains) => {
        const trial = {
          domain: tried,
          policy: rule[0],
          connector: rule[1],
          includeSubdomains,
          reportOnly: true,
        };
        const login = { domains: [...domains, `x.${tried}`], connector: via };
        expect(enforcedAnswer(login, replacing(lookup, trial))).toEqual(
          enforcedAnswer(login, replacing(lookup, allowAll(tried))),
        );
      },
    ),
  );
});

test("the foreseen answer is the one that enforcing every report-only policy would give", () => {
  fc.assert(
    fc.property(lookup, connector, domains, (lookup, connector, domains) => {
      const { reason, reportOnlyReason } = decide({ domains, connector }, lookup);
      const enforcing = (name) => lookup(name) && { ...lookup(name), reportOnly: false };
      const foreseen = decide({ domains, connector }, enforcing).reason;
      expect(reportOnlyReason).toBe(foreseen === reason ? "" : foreseen);
    }),
  );
});

test("a change loosens exactly when it lets in a login that was refused", () => {
  fc.assert(
    fc.property(
      lookup,
      domain,
      rule,
      fc.boolean(),
      fc.boolean(),
      (now, domain, rule, includeSubdomains, reportOnly) => {
        const then = replacing(now, {
          domain,
          policy: rule[0],
          connector: rule[1],
          includeSubdomains,
          reportOnly,
        });
        const logins = [domain, `x.${domain}`, `x.a.${domain}`].flatMap((name) =>
          [undefined, "one", "two"].map((connector) => ({ domains: [name], connector })),
        );
        const letIn = logins.some((login) => decide(login, now).reason && !decide(login, then).reason);
        expect(loosens(domain, now, then)).toBe(letIn);
      },
    ),
  );
});

test.each([
  ["https://idp.example", "https://idp.example", ""],
  ["https://idp.example", "https://other.example", "EmailDomainRequiresSso"],
  ["https://idp.example", "https://idp.example/", "EmailDomainRequiresSso"],
  ["https://idp.example", undefined, ""],
  [undefined, "https://other.example", ""],
])("a connector with the issuer %s and a login from %s give %j", (own, issuer, reason) => {
  const policy = { ...allowAll("a.example"), policy: "SSO_ONLY", connector: "one", issuer: own };
  const verdict = decide({ domains: ["a.example"], connector: "one", issuer }, () => policy);
  expect([verdict.reason, verdict.requiredIssuer]).toEqual([reason, reason && own]);
});

function replacing(lookup, policy) {
  return (name) => (name === policy.domain ? policy : lookup(name));
}
