import type { IncomingMessage } from "node:http";
import { Refusal } from "../base/refusal.js";
import { type Backlog, OVERLOADED, PLACE_BYTES } from "./backlog.js";
import { MAX_MESSAGE_BYTES } from "./service.js";

export const TOO_LARGE = new Refusal("LIMIT_EXCEEDED", `a message is at most ${MAX_MESSAGE_BYTES} bytes`);

export type OnBody = (body: Buffer | Refusal) => void;

/** A large body holds places in the backlog while it arrives. A request that is cut off never gets as far as `done`. */
export function readBody(request: IncomingMessage, backlog: Backlog | undefined, done: OnBody): void {
  if (Number(request.headers["content-length"]) > MAX_MESSAGE_BYTES) return void done(TOO_LARGE);
  let chunks: Buffer[] | undefined = [];
  let [size, held] = [0, 0];
  const release = (): void => {
    if (held > 0) backlog?.leave(held);
    held = 0;
  };
  const finish = (result: Buffer | Refusal): void => {
    chunks = undefined;
    release();
    done(result);
  };
  request.on("data", (chunk: Buffer) => {
    if (!chunks) return;
    size += chunk.length;
    chunks.push(chunk);
    if (size > MAX_MESSAGE_BYTES) return finish(TOO_LARGE);
    if (!backlog || size <= PLACE_BYTES) return;
    if (held === 0) request.once("close", release);
    release();
    if (backlog.enter(size)) held = size;
    else finish(OVERLOADED);
  });
  request.on("end", () => {
    if (chunks) finish(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks));
  });
}
