// The entry point of the thread that WriterThread starts.
import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../refusal.js";
import { isDamage } from "../storage/file-format.js";
import { ReplicaWriter } from "./writer.js";
import type { WriterReply, WriterRequest } from "./writer-thread.js";

const writer = new ReplicaWriter(workerData);

parentPort?.on("message", ({ method, args }: WriterRequest) => {
  let reply: WriterReply;
  try {
    reply = { result: Reflect.apply(writer[method], writer, args) };
  } catch (error) {
    reply = { error: messageOf(error), damage: isDamage(error) };
  }
  parentPort?.postMessage(reply);
});
