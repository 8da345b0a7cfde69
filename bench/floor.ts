// A server that answers every call with the same few bytes: `floor.ts http2|grpc-js`. It prints its port.
import { createServer } from "node:http2";
import type { AddressInfo } from "node:net";
import { type handleUnaryCall, Server, ServerCredentials } from "@grpc/grpc-js";

const FRAME = Buffer.from([0, 0, 0, 0, 2, 0x08, 0x01]);
const MESSAGE = FRAME.subarray(5);

if (process.argv[2] === "http2") {
  const server = createServer().on("stream", (stream) => {
    stream.on("error", () => {}).resume();
    stream.on("end", () => {
      if (stream.destroyed) return;
      stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(FRAME);
    });
  });
  server.listen(0, "127.0.0.1", () => console.log((server.address() as AddressInfo).port));
} else {
  const server = new Server({ "grpc.enable_channelz": 0 });
  const asIs = (bytes: Buffer): Buffer => bytes;
  const handler: handleUnaryCall<Buffer, Buffer> = (_call, respond) => respond(null, MESSAGE);
  server.register("/domaingate.v1.DecisionService/Evaluate", handler, asIs, asIs, "unary");
  server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_error, port) => console.log(port));
}
