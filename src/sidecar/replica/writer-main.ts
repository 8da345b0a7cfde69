// The entry point of the thread that WriterThread starts.
import { constants, getPriority, setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import { isDamage } from "../../base/file-format.js";
import { messageOf } from "../../base/refusal.js";
import { ReplicaWriter } from "./writer.js";
import type { WriterReply, WriterRequest } from "./writer-thread.js";

/** On a core that logins fill, this leaves a build a quarter of the time, where it would have had half. */
const BUILD_PRIORITY = Math.min(getPriority() + 5, constants.priority.PRIORITY_LOW);

const writer = new ReplicaWriter(workerData);

parentPort?.on("message", ({ method, args }: WriterRequest) => {
  if (method === "beginBuild") giveWayToLogins();
  let reply: WriterReply;
  try {
    reply = { result: Reflect.apply(writer[method], writer, args) };
  } catch (error) {
    reply = { error: messageOf(error), damage: isDamage(error) };
  }
  parentPort?.postMessage(reply);
});

/** Lasts until a finished build replaces this thread. Only Linux gives a thread a priority of its own. */
function giveWayToLogins(): void {
  try {
    if (process.platform === "linux") setPriority(BUILD_PRIORITY);
  } catch {
    // A sandbox may forbid it, and the build matters more.
  }
}
