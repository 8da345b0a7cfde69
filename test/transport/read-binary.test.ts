import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { EvaluateBatchRequestSchema as Batch } from "../../src/gen/domaingate/v1/decision_pb.js";
import { readBinary } from "../../src/transport/read-binary.js";

const anyText = fc.oneof(
  fc.string({ unit: "grapheme" }),
  fc.nat(6000).map((length) => "é".repeat(length)),
);
const anyBatch = fc
  .array(fc.record({ verifiedEmails: fc.array(anyText), method: fc.nat(9), accountId: anyText }))
  .map((requests) => toBinary(Batch, create(Batch, { requests })));

test("a message read in slices is the one that the library reads at once", async () => {
  await fc.assert(
    fc.asyncProperty(anyBatch, async (bytes) => {
      expect(await readBinary(Batch, bytes)).toEqual(fromBinary(Batch, bytes));
    }),
    { seed: 3, numRuns: 100 },
  );
});

test("a large message that is cut short is refused, never read in part", async () => {
  const requests = [{ verifiedEmails: Array(200).fill("x".repeat(100)) }];
  const bytes = toBinary(Batch, create(Batch, { requests }));
  for (const length of [5000, 10_204, bytes.length - 1])
    await expect(readBinary(Batch, bytes.subarray(0, length))).rejects.toMatchObject({
      reason: "INVALID_ARGUMENT",
    });
});

test("unknown fields are not kept", async () => {
  for (const count of [1, 100_000])
    expect(await readBinary(Batch, Buffer.alloc(2 * count, Buffer.from([0x78, 1])))).toEqual(create(Batch));
});
