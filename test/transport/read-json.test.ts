import { fromJsonString } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { EvaluateBatchRequestSchema as Batch } from "../../src/gen/domaingate/v1/decision_pb.js";
import { readJson } from "../../src/transport/read-json.js";

/** Padded, so that it is read in slices. */
const readLarge = async (text) => readJson(Batch, Buffer.from(text.padEnd(5000)));

const anyText = fc.string({ unit: fc.constantFrom(...'"\\:{}[]é a') }).map((text) => JSON.stringify(text));
const anyMember = fc.oneof(
  fc.array(anyText, { maxLength: 3 }).map((items) => `"verifiedEmails":[${items}]`),
  anyText.map((text) => `"accountId":${text}`),
  fc.constantFrom(
    '"method":2',
    '"connector":null',
    '"minRevision":"7"',
    '"verified_emails":[]',
    '"issuer":{"a":1}',
  ),
);
const anyLogin = fc.oneof(
  { weight: 20, arbitrary: fc.array(anyMember, { maxLength: 3 }).map((members) => `{${members}}`) },
  fc.constantFrom("null", "[]", '{"x":1}'),
);
const anyBatch = fc
  .array(fc.array(anyLogin, { maxLength: 3 }), { maxLength: 2 })
  .map((lists) => `{${lists.map((logins) => `"requests":[${logins}]`)}}`);

test("JSON read in slices is taken or refused as the library does at once", async () => {
  const kinds = new Set();
  await fc.assert(
    fc.asyncProperty(anyBatch, async (text) => {
      const expected = await (async () => fromJsonString(Batch, text))().catch(() => "INVALID_ARGUMENT");
      expect(await readLarge(text).catch(({ reason }) => reason)).toEqual(expected);
      kinds.add(typeof expected);
    }),
    { seed: 4, numRuns: 2000 },
  );
  expect(kinds.size).toBe(2);
});

test.each([
  ["nested at most", "[".repeat(100) + "]".repeat(100)],
  ["objects and arrays", `{"requests":[${Array(70_000).fill("{}")}]}`],
  ["at most 256 keys", `{${Array.from({ length: 300 }, (_, n) => `"k${n}":1`)}}`],
  ["requests[0].minRevision is too long", `{"requests":[{"minRevision":"${"9".repeat(5000)}"}]}`],
])("JSON that would be slow to read is refused: %s", async (cause, text) => {
  await expect(readLarge(text)).rejects.toThrow(cause);
});
