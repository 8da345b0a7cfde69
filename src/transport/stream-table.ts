import type { Http2Session, Http2Stream } from "node:http2";
import { isMap } from "node:util/types";
import type { ServerInterceptingCallInterface } from "@grpc/grpc-js";

// Node keeps a connection's open streams in a Map. Once V8 has moved that Map's table to the old generation, it
// puts every later table there too, and each discarded table holds on to the calls that were in it until a full
// collection. Under load that takes up to a fifth of a sidecar's time. A copy of the Map starts young again.
// The stream is private to grpc-js and the Map to Node. If either moves, only speed is lost, and a test says so.

/** A client's streams have the odd ids, so this is one call in 64. */
const RENEW_EVERY_IDS = 128;

export function renewStreamTable(call: ServerInterceptingCallInterface): void {
  const { stream } = call as { stream?: Http2Stream };
  if (!stream?.session || (stream.id ?? 0) % RENEW_EVERY_IDS !== 1) return;
  const state = stateOf(stream.session);
  if (state && isMap(state.streams)) state.streams = new Map(state.streams);
}

export function stateOf(session: Http2Session): { streams?: Map<number, Http2Stream> } | undefined {
  const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === "state");
  return key && Reflect.get(session, key);
}
