import { type ClientHttp2Session, connect } from "node:http2";
import { create, toBinary } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { GrpcCall } from "../src/client/transport/grpc-call.js";
import {
  DecisionService,
  type EvaluateRequest,
  EvaluateStreamRequestSchema,
} from "../src/gen/domaingate/v1/decision_pb.js";

export const PER_MESSAGE = 100;
const STREAMS = 4;
/** An id is used again only after this many messages, long after its result. */
const RING = 4000;
const RESPONSE_FIELD = 2;

/** Streams that send logins as fast as they are told to, which the bundled client would not. */
export class Flood {
  refused = 0;
  /** For each login that was answered, the milliseconds since its message was due. */
  waits: number[] = [];
  unanswered = 0;
  readonly #sessions: ClientHttp2Session[];
  readonly #calls: GrpcCall[];
  readonly #messages: Uint8Array[];
  readonly #dueAt: number[] = [];
  #sent = 0;

  constructor(address: string, requests: EvaluateRequest[], messages: number) {
    this.#messages = Array.from({ length: Math.min(messages, RING) }, (_, message) => {
      const logins = Array.from({ length: PER_MESSAGE }, (_, place) => {
        const id = message * PER_MESSAGE + place + 1;
        return { id, request: requests[id % requests.length], timeoutMs: 2000 };
      });
      return toBinary(EvaluateStreamRequestSchema, create(EvaluateStreamRequestSchema, { logins }));
    });
    this.#sessions = Array.from({ length: STREAMS }, () => connect(`http://${address}`));
    const listener = { onMessage: (message: Buffer) => this.#count(message), onEnd: () => {} };
    this.#calls = this.#sessions.map(
      (session) => new GrpcCall(session, DecisionService.method.evaluateStream, {}, listener),
    );
  }

  send(dueAt: number): void {
    const message = this.#sent % this.#messages.length;
    this.#dueAt[message] = dueAt;
    this.unanswered += PER_MESSAGE;
    this.#calls[this.#sent++ % STREAMS]?.send(this.#messages[message] as Uint8Array);
  }

  close(): void {
    for (const session of this.#sessions) session.destroy();
  }

  /** Reads only each result's id and kind, so that this process keeps up. */
  #count(message: Buffer): void {
    const now = performance.now();
    for (const reader = new BinaryReader(message); reader.pos < reader.len; this.unanswered--) {
      reader.tag();
      const end = reader.uint32() + reader.pos;
      reader.tag();
      const dueAt = this.#dueAt[Math.floor((reader.uint32() - 1) / PER_MESSAGE)] as number;
      if (reader.tag()[0] === RESPONSE_FIELD) this.waits.push(now - dueAt);
      else this.refused++;
      reader.pos = end;
    }
  }
}
