import { createHash, type KeyObject, sign, verify } from "node:crypto";
import { promisify } from "node:util";
import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import type { FeedMessage_Head, FeedMessage as Payload } from "../gen/domaingate/v1/feed_pb.js";
import { FeedMessageSchema, type SignedMessage, SignedMessageSchema } from "../gen/domaingate/v1/feed_pb.js";

export const FEED_FORMAT = 1;

export interface Head {
  kind: "head";
  revision: number;
  timeMs: number;
  insight?: InsightRequest;
}

/** What a head asks sidecars to tell of logins. */
export type InsightRequest = { mode: "counts" } | { mode: "people"; key: string };

export interface Change {
  kind: "change";
  revision: number;
  previous: number;
  entries: Uint8Array;
}

export interface Snapshot {
  kind: "snapshot";
  revision: number;
  chunkDigests: Uint8Array[];
}

export type FeedMessage = Head | Change | Snapshot;

export function digestOf(bytes: Uint8Array): Buffer {
  return createHash("sha256").update(bytes).digest();
}

export function signMessage(
  message: FeedMessage & { keyHandovers?: string[] },
  key: KeyObject,
  format: number = FEED_FORMAT,
): Uint8Array {
  const revision = BigInt(message.revision);
  const payload = toBinary(
    FeedMessageSchema,
    create(FeedMessageSchema, { revision, kind: kindOf(message), keyHandovers: message.keyHandovers }),
  );
  const signature = sign(null, signedText(format, payload), key);
  return toBinary(SignedMessageSchema, create(SignedMessageSchema, { format, payload, signature }));
}

const verifyOffThread = promisify(verify);

/** Returns nothing for bytes that the key did not sign. Only a signed message can claim a newer format. */
export async function openMessage(bytes: Uint8Array, key: KeyObject): Promise<FeedMessage | undefined> {
  let envelope: SignedMessage;
  try {
    envelope = fromBinary(SignedMessageSchema, bytes);
  } catch {
    return undefined;
  }
  const { format, payload, signature } = envelope;
  if (!(await verifyOffThread(null, signedText(format, payload), key, signature))) return undefined;
  if (format > FEED_FORMAT) {
    throw new Error(
      `the feed has format ${format}, newer than the ${FEED_FORMAT} this release knows; upgrade domaingate`,
    );
  }

  const { kind, revision: wideRevision } = fromBinary(FeedMessageSchema, payload);
  const revision = Number(wideRevision);
  switch (kind.case) {
    case "head":
      return { kind: "head", revision, timeMs: Number(kind.value.timeMs), insight: insightOf(kind.value) };
    case "change":
      return { kind: "change", revision, previous: Number(kind.value.previous), entries: kind.value.entries };
    case "snapshot":
      return { kind: "snapshot", revision, chunkDigests: kind.value.chunkDigests };
    default:
      return undefined;
  }
}

/** What the bytes claim to be. Nothing is verified, so anyone may have written it. */
export function peekMessage(bytes: Uint8Array): Payload | undefined {
  try {
    return fromBinary(FeedMessageSchema, fromBinary(SignedMessageSchema, bytes).payload);
  } catch {
    return undefined;
  }
}

function insightOf({ insight, insightKey }: FeedMessage_Head): InsightRequest | undefined {
  if (insight === "people") return { mode: "people", key: insightKey };
  return insight === "counts" ? { mode: "counts" } : undefined;
}

function signedText(format: number, payload: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`domaingate feed ${format}\n`), digestOf(payload)]);
}

function kindOf(message: FeedMessage): MessageInitShape<typeof FeedMessageSchema>["kind"] {
  switch (message.kind) {
    case "head":
      return {
        case: "head",
        value: {
          timeMs: BigInt(message.timeMs),
          insight: message.insight?.mode,
          insightKey: message.insight?.mode === "people" ? message.insight.key : "",
        },
      };
    case "change":
      return { case: "change", value: { previous: BigInt(message.previous), entries: message.entries } };
    case "snapshot":
      return { case: "snapshot", value: { chunkDigests: message.chunkDigests } };
  }
}
