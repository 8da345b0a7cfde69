import type { ClientHttp2Session } from "node:http2";
import { type DescMethodUnary, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import type { GateError } from "../gate-error.js";
import { GrpcCall } from "./grpc-call.js";
import { undecided } from "./status.js";

/** A call of the gate's, from when it is made until it is settled. It may be sent more than once. */
export interface Question {
  readonly id: number;
  readonly method: DescMethodUnary;
  readonly request: Message;
  /** Empty if there is none. */
  readonly traceparent: string;
  /** By performance.now(). */
  readonly deadline: number;
  /** How often it was sent and never answered. */
  losses: number;
  /** What it is out on, if it is. */
  carrier: { forget(question: Question): void } | undefined;
  resolve(answer: Message): void;
  reject(error: GateError): void;
}

/** What becomes of a question that was sent. */
export interface Outcomes {
  answered(question: Question, answer: Message): void;
  failed(question: Question, error: GateError): void;
  /** Its call ended without an answer, so it may be sent again. */
  lost(question: Question): void;
}

export function msLeft({ deadline }: Question, now: number): number {
  return Math.max(1, Math.ceil(deadline - now));
}

/** Sends a question as a call of its own. */
export function askAlone(session: ClientHttp2Session, question: Question, outcomes: Outcomes): void {
  const { method, request, traceparent } = question;
  const headers = {
    "grpc-timeout": `${msLeft(question, performance.now())}m`,
    ...(traceparent && { traceparent }),
  };
  const answers: Message[] = [];
  const call = new GrpcCall(session, method, headers, {
    onMessage(message): void {
      if (answers.push(fromBinary(method.output, message)) > 1) throw new RangeError("a second answer");
    },
    onEnd(status): void {
      if (!status) outcomes.lost(question);
      else if (status.code !== "OK") outcomes.failed(question, undecided(status));
      else if (answers[0]) outcomes.answered(question, answers[0]);
      else
        outcomes.failed(question, undecided({ code: "INTERNAL", message: "the call ended with no answer" }));
    },
  });
  question.carrier = { forget: () => call.cancel() };
  call.send(toBinary(method.input, request));
  call.finishSending();
}
