// Empty handlers on stock grpc-js and node:http, which allow every login unread. It prints their addresses.
// Plain JavaScript, so that its memory holds no compiler.
import { once } from "node:events";
import { createServer } from "node:http";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { ProtoWriter } from "../dist/base/proto-writer.js";
import { readLogins } from "../dist/sidecar/api/read-logins.js";

const SERVICE = "/domaingate.v1.DecisionService";
const ALLOW = Buffer.from([0x08, 0x01]);
const ALLOW_JSON = '{"decision":"DECISION_ALLOW"}';

const writeAllow = (writer) => writer.number(1, 1);

function writeResult(writer, id) {
  writer.number(1, id);
  writer.nested(2, writeAllow);
}

function answerStream(call) {
  call.on("data", (message) => {
    const writer = new ProtoWriter();
    for (const { id } of readLogins(message)) writer.nested(1, writeResult, id);
    call.write(writer.finish());
  });
}

const asIs = (bytes) => bytes;
const grpc = new Server({ "grpc.enable_channelz": 0 });
grpc.register(`${SERVICE}/Evaluate`, (_call, respond) => respond(null, ALLOW), asIs, asIs, "unary");
grpc.register(`${SERVICE}/EvaluateStream`, answerStream, asIs, asIs, "bidi");
const port = await promisify(grpc.bindAsync).call(grpc, "127.0.0.1:0", ServerCredentials.createInsecure());

const http = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  const headers = { "content-type": "application/json", "content-length": ALLOW_JSON.length };
  request.resume().on("end", () => response.writeHead(200, headers).end(ALLOW_JSON));
});
await once(http.listen(0, "127.0.0.1"), "listening");
console.log(JSON.stringify({ grpc: `127.0.0.1:${port}`, http: `127.0.0.1:${http.address().port}` }));
