import { readFileSync } from "node:fs";
import { fromJson, toJson } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createGate } from "../../../src/client/index.js";
import {
  DecisionService,
  EvaluateRequestSchema,
  EvaluateResponseSchema,
  LoginMethod,
} from "../../../src/gen/domaingate/v1/decision_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { openStream } from "../../support/login-stream.js";
import { ROOT, run } from "../../support/processes.js";
import { connectClient, grpcClient } from "../../support/rpc.js";

const cases = ["decisions", "more-decisions"].flatMap((name) =>
  JSON.parse(readFileSync(`${ROOT}test/cases/${name}.json`, "utf8")),
);
const sandbox = suiteSandbox();
const servers = {};

beforeAll(async () => {
  const policies = ["--policies", `${ROOT}test/cases/policies.json`];
  servers.tcp = await sandbox.dev(policies);
  const sockets = ["grpc", "http", "ops"].flatMap((name) => [
    `--${name}-listen`,
    `unix:${sandbox.root}/${name}.sock`,
  ]);
  servers.unix = await sandbox.dev([...policies, ...sockets]);
});

// A misspelt JSON field has no binary form; a client that drops it sends "no addresses".
const typed = cases.filter(({ name }) => name !== "misspelt field");

function essentials({ decision, reason, requiredConnector, reportOnlyReason }) {
  return { decision, reason, requiredConnector, reportOnlyReason };
}

describe.each(["tcp", "unix"])("over %s", (network) => {
  describe.each(["gRPC", "Connect binary"])("%s", (protocol) => {
    let client;
    beforeAll(() => {
      const { grpc, http } = servers[network];
      client = protocol === "gRPC" ? grpcClient(DecisionService, grpc) : connectClient(DecisionService, http);
      return () => client.close?.();
    });

    test.each(typed)("$name", async ({ request, expect: expected }) => {
      const call = client.evaluate(fromJson(EvaluateRequestSchema, request));
      if (expected.error) await expect(call).rejects.toMatchObject({ code: Code.InvalidArgument });
      else expect(essentials(toJson(EvaluateResponseSchema, await call))).toEqual(expected);
    });

    test("one batch gives every answer in order, at one revision", async () => {
      const { results } = await client.evaluateBatch({
        requests: typed.map(({ request }) => fromJson(EvaluateRequestSchema, request)),
      });
      const answers = results.map(({ outcome }) =>
        outcome.case === "response"
          ? essentials(toJson(EvaluateResponseSchema, outcome.value))
          : { error: "invalid_argument" },
      );
      expect(answers).toEqual(typed.map((each) => each.expect));
      expect(new Set(results.map(({ outcome }) => outcome.value.revision).filter(Boolean)).size).toBe(1);
    });
  });

  test("the stream gives every answer, with all the cases under way at once", async () => {
    const stream = openStream(servers[network].grpc);
    stream.send(typed.map(({ request }, id) => ({ id, request: fromJson(EvaluateRequestSchema, request) })));
    const results = await Promise.all(typed.map((_, id) => stream.result(id)));
    const answers = results.map((outcome) =>
      outcome.case === "response"
        ? essentials(toJson(EvaluateResponseSchema, outcome.value))
        : { error: outcome.value.reason.toLowerCase() },
    );
    expect(answers).toEqual(typed.map((each) => each.expect));
  });

  test("the client gives every answer", async () => {
    const gate = createGate({ address: servers[network].grpc, timeoutMs: 60_000 });
    onTestFinished(() => gate.close());
    const logins = typed
      .map((each) => ({ ...each, request: fromJson(EvaluateRequestSchema, each.request) }))
      .filter(({ request }) => request.method in LoginMethod);
    const answers = logins.map(({ request: { verifiedEmails, method, connector, issuer } }) =>
      gate.evaluate({ verifiedEmails, method: LoginMethod[method], connector, issuer }).then(
        (answer) => essentials({ ...answer, decision: answer.allowed ? "DECISION_ALLOW" : "DECISION_DENY" }),
        ({ code }) => ({ error: code.toLowerCase() }),
      ),
    );
    expect(await Promise.all(answers)).toEqual(logins.map((each) => each.expect));
  });

  test.each(cases)("Connect JSON: $name", async ({ request, expect: expected }) => {
    const { http } = servers[network];
    const target =
      network === "unix" ? ["--unix-socket", http.slice(5), "http://localhost"] : [`http://${http}`];
    const url = `${target.pop()}/domaingate.v1.DecisionService/Evaluate`;
    const { stdout } = await run("curl", [
      "-s",
      "--noproxy",
      "*",
      ...target,
      url,
      "-H",
      "content-type: application/json",
      "-d",
      JSON.stringify(request),
    ]);
    const body = JSON.parse(stdout);
    expect(body.code ? { error: body.code } : essentials(body)).toEqual(expected);
  });
});
