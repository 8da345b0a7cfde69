import type { EventEmitter } from "node:events";
import { Redis } from "ioredis";

const sockets = new WeakMap<Redis, EventEmitter | undefined>();

// ioredis listens for a socket's first error only. A TLS socket that is closed during its handshake can raise a
// second, which would end the process. The clients that ioredis makes for Sentinels and Cluster nodes are out of
// our reach, so the listener is added where any client takes its socket. The first error has already failed the link.
Object.defineProperty(Redis.prototype, "stream", {
  configurable: true,
  get(this: Redis): EventEmitter | undefined {
    return sockets.get(this);
  },
  set(this: Redis, socket: EventEmitter | undefined): void {
    socket?.on("error", () => {});
    sockets.set(this, socket);
  },
});
