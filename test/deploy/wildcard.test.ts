import { once } from "node:events";
import { connect, Server } from "node:net";
import { networkInterfaces } from "node:os";
import { Server as GrpcServer } from "@grpc/grpc-js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { listenGrpc, listenHttp } from "../../src/transport/listeners.js";

const WILDCARD = { host: "::", port: 0 };
const OPTIONS = { socketMode: 0o660 };
const LOOPBACKS = Object.values(networkInterfaces())
  .flat()
  .flatMap((found) => (found && ["127.0.0.1", "::1"].includes(found.address) ? found.address : []));

async function expectToAccept(listener, hosts) {
  onTestFinished(() => listener.drain());
  for (const host of hosts) {
    const socket = connect(listener.address.port, host);
    await once(socket, "connect");
    expect(socket.remoteAddress).toBe(host);
    socket.destroy();
  }
}

describe.each([
  ["gRPC", () => listenGrpc(new GrpcServer(), WILDCARD, OPTIONS)],
  ["HTTP", () => listenHttp(vi.fn(), WILDCARD, OPTIONS, console as never)],
])("%s on [::]", (_, listen) => {
  test("accepts every address family that the host has", async () => {
    await expectToAccept(await listen(), LOOPBACKS);
  });

  test("accepts IPv4 on a kernel without IPv6", async () => {
    const real = Server.prototype.listen;
    const spy = vi.spyOn(Server.prototype, "listen").mockImplementation(function (this: Server, ...args) {
      if ((args[0] as { host }).host !== "::") return real.apply(this, args);
      process.nextTick(() =>
        this.emit("error", Object.assign(new Error("no IPv6"), { code: "EAFNOSUPPORT" })),
      );
      return this;
    });
    const listener = await listen().finally(() => spy.mockRestore());
    expect(listener.address).toMatchObject({ host: "0.0.0.0" });
    await expectToAccept(listener, ["127.0.0.1"]);
  });
});
