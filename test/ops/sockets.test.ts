import { existsSync, readFileSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { DecisionService } from "../../src/gen/domaingate/v1/decision_pb.js";
import { cli } from "../support/cli.js";
import { testSandbox } from "../support/fixtures.js";
import { domaingate } from "../support/processes.js";
import { grpcClient } from "../support/rpc.js";
import { verdict } from "../support/sandbox.js";

const FLAGS = ["--grpc-listen", "--http-listen", "--ops-listen"];

async function devOnSockets(args = []) {
  const sandbox = testSandbox();
  const paths = FLAGS.map((_, index) => `${sandbox.root}/${index}.sock`);
  const dev = await sandbox.dev([...FLAGS.flatMap((flag, index) => [flag, `unix:${paths[index]}`]), ...args]);
  return { sandbox, paths, dev };
}

async function expectServing(dev) {
  const grpc = grpcClient(DecisionService, dev.grpc);
  expect((await grpc.discover({ email: "u@free.example" }).finally(grpc.close)).revision).toBeGreaterThan(0n);
  expect(await verdict(dev, "free.example")).toBe("allow");
  expect(await cli(["health"], { env: { DOMAINGATE_OPS_LISTEN: dev.ops } })).toMatchObject({
    code: 0,
    stdout: "ok\n",
  });
}

async function failedStart(sandbox, args) {
  const server = sandbox.server("dev", sandbox.directory(), args);
  server.spawn();
  return { code: await server.process.exited, log: server.log };
}

test("dead socket files are replaced, and a clean stop leaves none", async () => {
  const { paths, dev } = await devOnSockets();
  await dev.process.stop("SIGKILL");
  expect(paths.filter(existsSync)).toEqual(paths);
  expect(await domaingate(["health", "--ops-listen", dev.ops])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no answer"),
  });

  await expectServing(await dev.start());
  expect(await dev.process.stop("SIGTERM")).toBe(0);
  expect(paths.filter(existsSync)).toEqual([]);
});

test("a live socket is refused, and its owner keeps it", async () => {
  const { sandbox, paths, dev } = await devOnSockets();
  for (const [index, flag] of FLAGS.entries()) {
    expect(await failedStart(sandbox, [flag, `unix:${paths[index]}`])).toEqual({
      code: 2,
      log: expect.stringContaining(`${flag}: another process is listening`),
    });
  }
  await expectServing(dev);
});

test.each([
  [[], "660"],
  [["--socket-mode", "600"], "600"],
  [["--socket-mode", "0666"], "666"],
])("with %j the sockets have mode %s", async (args, mode) => {
  const { paths } = await devOnSockets(args);
  expect(paths.map((path) => (statSync(path).mode & 0o777).toString(8))).toEqual([mode, mode, mode]);
});

describe.each(["--grpc-listen", "--http-listen"])("%s", (flag) => {
  test("leaves a file that is not a socket alone", async () => {
    const sandbox = testSandbox();
    const path = sandbox.file("notes", "keep");
    expect(await failedStart(sandbox, [flag, `unix:${path}`])).toEqual({
      code: 2,
      log: expect.stringContaining("is not a socket"),
    });
    expect(readFileSync(path, "utf8")).toBe("keep");
  });

  test("names a missing directory", async () => {
    const sandbox = testSandbox();
    expect(await failedStart(sandbox, [flag, `unix:${sandbox.root}/absent/gate.sock`])).toEqual({
      code: 2,
      log: `error: ${flag}: the directory ${sandbox.root}/absent does not exist\n`,
    });
  });
});
