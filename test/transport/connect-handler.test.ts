import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { create, toBinary, toJsonString } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { compressionGzip, connectNodeAdapter } from "@connectrpc/connect-node";
import fc from "fast-check";
import { pino } from "pino";
import { Registry } from "prom-client";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Refusal } from "../../src/base/refusal.js";
import { DecisionService, EvaluateRequestSchema } from "../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../../src/gen/domaingate/v1/management_pb.js";
import { ErrorInfoSchema } from "../../src/gen/google/rpc/status_pb.js";
import { CallMetrics } from "../../src/ops/call-metrics.js";
import { createConnectHandler } from "../../src/transport/connect-handler.js";
import { STATUS_OF, toWireError } from "../../src/transport/errors.js";
import { MAX_MESSAGE_BYTES } from "../../src/transport/service.js";

const EVALUATE = "/domaingate.v1.DecisionService/Evaluate";
const log = pino({ enabled: false });
const agent = new Agent({ keepAlive: true });
const servers = {};

// The answer holds the request as it was read, unless the account's id names a reason to refuse with.
function evaluate(login) {
  if (Object.hasOwn(STATUS_OF, login.accountId)) throw new Refusal(login.accountId, "as asked", { key: "é" });
  return { reason: toJsonString(EvaluateRequestSchema, login) };
}

function evaluateInLibrary(login) {
  try {
    return evaluate(login);
  } catch (error) {
    const { code, message, info } = toWireError(error, log);
    throw new ConnectError(message, code, undefined, [{ desc: ErrorInfoSchema, value: info }]);
  }
}

beforeAll(async () => {
  const services = [
    { descriptor: DecisionService, handlers: { evaluate } },
    { descriptor: ManagementService, handlers: {} },
  ];
  servers.ours = createServer(
    createConnectHandler(services, undefined, new CallMetrics(new Registry()), log),
  );
  servers.library = createServer(
    connectNodeAdapter({
      routes: (router) => router.rpc(DecisionService.method.evaluate, evaluateInLibrary),
      grpc: false,
      grpcWeb: false,
      readMaxBytes: MAX_MESSAGE_BYTES,
      acceptCompression: [compressionGzip],
      jsonOptions: { ignoreUnknownFields: false, textDecoder: new TextDecoder("utf-8", { fatal: true }) },
    }),
  );
  for (const server of Object.values(servers)) await once(server.listen(0, "127.0.0.1"), "listening");
});

afterAll(() => {
  agent.destroy();
  for (const server of Object.values(servers)) server.close();
});

async function send(server, { path = EVALUATE, method = "POST", headers = {}, body = "", chunked = false }) {
  const length = chunked ? { "transfer-encoding": "chunked" } : { "content-length": Buffer.byteLength(body) };
  const given = Object.entries({ "content-type": "application/json", ...length, ...headers });
  const options = { host: "127.0.0.1", port: server.address().port, path, method, agent };
  const call = request({
    ...options,
    headers: Object.fromEntries(given.filter(([, value]) => value !== null)),
  });
  const [response] = await once(call.end(body), "response");
  const bytes = await buffer(response);
  const { "content-type": type, "content-encoding": encoding } = response.headers;
  const text = (encoding ? gunzipSync(bytes) : bytes).toString();
  return { status: response.statusCode, type, encoding, text, headers: response.headers };
}

const often = (usual, ...rare) => fc.oneof({ weight: 12, arbitrary: usual }, fc.constantFrom(...rare));
const anyText = fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("null", "x".repeat(5000)));
const quoted = anyText.map((text) => JSON.stringify(text));
const ODD = ["null", "1", "1.5", "true", "{}", "[]", "[null]", '"\\ud800"', '"\\u0041"', "nul", '"a'];
const FIELDS = {
  verifiedEmails: fc.array(quoted, { maxLength: 3 }).map((items) => `[${items}]`),
  method: fc.constantFrom('"LOGIN_METHOD_PASSKEY"', '"LOGIN_METHOD_FEDERATION"', "2", "99", '"PASSKEY"'),
  connector: quoted,
  accountId: fc.oneof(quoted, fc.constantFrom(...Object.keys(STATUS_OF).map((reason) => `"${reason}"`))),
  minRevision: fc.constantFrom("7", '"18446744073709551615"', "-1"),
};
const anyMember = fc.constantFrom(...Object.keys(FIELDS)).chain((name) => {
  const spellings = [name.replace(/[A-Z]/, (c) => `_${c.toLowerCase()}`), name.replace("e", "\\u0065")];
  return fc.tuple(
    often(fc.constant(name), ...spellings, `${name}s`, "__proto__"),
    often(FIELDS[name], ...ODD),
  );
});
const anyJson = often(
  fc.array(anyMember, { maxLength: 4 }).map((members) => `{${members.map(([k, v]) => `"${k}" : ${v}`)}}`),
  ...ODD,
  "",
  "\ufeff{}",
  Buffer.from('{"connector":"\xff"}', "latin1"),
  `{"connector":"${"x".repeat(MAX_MESSAGE_BYTES - 16)}"}`,
  `{"connector":"${"x".repeat(MAX_MESSAGE_BYTES - 15)}"}`,
);
const anyBinary = fc
  .record({ verifiedEmails: fc.array(anyText, { maxLength: 3 }), method: fc.nat(9), accountId: anyText })
  .map((login) => toBinary(EvaluateRequestSchema, create(EvaluateRequestSchema, login)));
const anyCall = fc.record({
  method: often(fc.constant("POST"), "GET", "PUT"),
  path: often(fc.constant(EVALUATE), `${EVALUATE}?a=b`),
  content: fc.oneof(
    {
      weight: 5,
      arbitrary: fc.tuple(
        often(
          fc.constant("application/json"),
          "Application/JSON; charset=utf-8",
          "application/json; charset=latin1",
          "application/grpc",
          null,
        ),
        anyJson,
      ),
    },
    fc.tuple(fc.constant("application/proto"), anyBinary),
  ),
  encoding: often(fc.constantFrom(null, "gzip"), "identity", "br", "broken gzip"),
  accept: fc.constantFrom(null, "gzip", "br, gzip", "br"),
  timeout: often(fc.constantFrom(null, "60000"), "soon", "-1"),
  chunked: fc.boolean(),
});

test("any call gets the answer that the Connect library gives, or the same kind of refusal", async () => {
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(anyCall, async ({ content: [type, plain], encoding, accept, timeout, ...rest }) => {
      const headers = {
        "content-type": type,
        "content-encoding": encoding?.replace("broken ", "") ?? null,
        "accept-encoding": accept,
        "connect-timeout-ms": timeout,
      };
      const call = { ...rest, headers, body: encoding === "gzip" ? gzipSync(plain) : plain };
      const ours = await send(servers.ours, call);
      // The library drops the connection of a body that it stops reading.
      const theirs = await send(servers.library, call).catch(() => ({ status: ours.status, text: "" }));
      statuses.add(ours.status);
      expect(ours.status, ours.text).toBe(theirs.status);
      if (ours.status === 200) {
        expect([ours.type, ours.encoding, ours.text]).toEqual([theirs.type, theirs.encoding, theirs.text]);
      } else if (theirs.text !== "") {
        const expected = JSON.parse(theirs.text);
        expect(JSON.parse(ours.text)).toMatchObject(expected.details ? expected : { code: expected.code });
      }
    }),
    { seed: 13, numRuns: 800, endOnFailure: true },
  );
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 403, 405, 415, 429, 501, 503]));
});

test.each([
  [415, { headers: { "content-type": "application/x-www-form-urlencoded" } }, "application/json"],
  [415, { headers: { "content-type": null } }, "application/json"],
  [405, { method: "GET" }, "POST"],
  [501, { headers: { "content-encoding": "br" } }, "gzip"],
  [501, { path: `${EVALUATE}Stream` }, "gRPC"],
])("a %i says what to do", async (status, call, advice) => {
  const answer = await send(servers.ours, call);
  expect(answer).toMatchObject({ status, type: "application/json" });
  expect(JSON.parse(answer.text).message).toContain(advice);
});

test.each([
  ["ManagementService/SetMember", { role: "VIEWER" }, /: role must be one of .*ROLE_VIEWER/],
  ["ManagementService/SetMember", { role: ["secret"] }, /: role must be one of /],
  [
    "ManagementService/ApplyPolicies",
    { entries: [{}, { policy: { policy: "secret" } }] },
    /: entries\[1\]\.policy\.policy must be one of LOGIN_POLICY_ALLOW_ALL, LOGIN_POLICY_BLOCK_ALL/,
  ],
  [
    "DecisionService/EvaluateBatch",
    { requests: [...Array(900).fill({ method: 2 }), { method: "secret" }] },
    /: requests\[900\]\.method must be one of LOGIN_METHOD_FEDERATION/,
  ],
])("a wrong enum value in %s names its field and the values", async (rpc, json, message) => {
  const { status, text } = await send(servers.ours, {
    path: `/domaingate.v1.${rpc}`,
    body: JSON.stringify(json),
  });
  expect(status).toBe(400);
  expect(JSON.parse(text).message).toMatch(message);
  expect(text).not.toContain("secret");
});
