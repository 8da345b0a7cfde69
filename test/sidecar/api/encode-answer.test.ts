import { create, ScalarType, toBinary, toJsonString } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  EvaluateBatchResponseSchema,
  EvaluateResponseSchema,
} from "../../../src/gen/domaingate/v1/decision_pb.js";
import { encodeAnswer, encodeAnswers, encodeAnswersAsJson } from "../../../src/sidecar/api/encode-answer.js";

const SCALARS = {
  [ScalarType.STRING]: fc.oneof(fc.string({ maxLength: 300, size: "max" }), fc.string({ unit: "grapheme" })),
  [ScalarType.BOOL]: fc.boolean(),
  [ScalarType.UINT64]: fc.maxSafeNat().map(BigInt),
};

/** Made from the schema, so that a field added to the proto fails here until the encoder has it too. */
function anyMessage(schema) {
  const anyField = (field) =>
    field.message
      ? fc.array(anyMessage(field.message), { maxLength: 3 })
      : field.enum
        ? fc.nat(3)
        : SCALARS[field.scalar];
  return fc.record(Object.fromEntries(schema.fields.map((field) => [field.localName, anyField(field)])));
}

test("an answer's bytes are those of the protobuf library", () => {
  fc.assert(
    fc.property(anyMessage(EvaluateResponseSchema), (fields) => {
      const answer = create(EvaluateResponseSchema, fields);
      expect(encodeAnswer(answer).toString("hex")).toBe(
        Buffer.from(toBinary(EvaluateResponseSchema, answer)).toString("hex"),
      );
    }),
    { seed: 5, numRuns: 1000 },
  );
});

test("a batch's bytes and JSON are those of the protobuf library, whatever the length of a text", async () => {
  const anyText = fc.oneof(
    SCALARS[ScalarType.STRING],
    fc.constantFrom(0, 124, 125, 126, 127, 128, 16_380, 16_383, 16_384).map((length) => "x".repeat(length)),
  );
  const anyOutcome = fc.oneof(
    fc.record({ case: fc.constant("response"), value: anyMessage(EvaluateResponseSchema) }),
    fc.record({ case: fc.constant("invalidArgument"), value: anyText }),
  );
  const [results, ...others] = EvaluateBatchResponseSchema.fields;
  expect([...others, ...results.message.fields].map(({ localName }) => localName)).toEqual([
    "response",
    "invalidArgument",
  ]);
  await fc.assert(
    fc.asyncProperty(fc.array(fc.record({ outcome: anyOutcome })), async (results) => {
      const answers = create(EvaluateBatchResponseSchema, { results });
      expect(String(await encodeAnswersAsJson(answers))).toBe(
        toJsonString(EvaluateBatchResponseSchema, answers),
      );
      expect((await encodeAnswers(answers)).toString("hex")).toBe(
        Buffer.from(toBinary(EvaluateBatchResponseSchema, answers)).toString("hex"),
      );
    }),
    { seed: 5, numRuns: 300 },
  );
});
