import { once } from "node:events";
import { connect, createServer } from "node:net";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { createGate } from "../../src/client/index.js";
import { suiteSandbox } from "../support/fixtures.js";
import { freePort, ROOT, run, until } from "../support/processes.js";

const BLOCKED = { verifiedEmails: ["u@blocked.example"], method: "PASSKEY" };
const FREE = { verifiedEmails: ["u@free.example"], method: "PASSKEY" };
const sandbox = suiteSandbox();
let dev;

beforeAll(async () => {
  const listen = ["--grpc-listen", `127.0.0.1:${await freePort()}`, "--shutdown-delay", "0s"];
  dev = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`, ...listen]);
});

function gateAt(address, timeoutMs = 60_000) {
  const gate = createGate({ address, timeoutMs });
  onTestFinished(() => gate.close());
  return gate;
}

test("a burst far past the sidecar's backlog goes on one stream, and each login gets its own answer", async () => {
  const gate = gateAt(dev.grpc);
  const wanted = Array.from({ length: 12_000 }, (_, n) => n % 7 !== 0);
  const answers = await Promise.all(wanted.map((allowed) => gate.evaluate(allowed ? FREE : BLOCKED)));
  expect(answers.map(({ allowed }) => allowed)).toEqual(wanted);
  expect(await dev.metric("domaingate_open_streams")).toBe(1);
});

test("a login is sent as it was when it was asked about", async () => {
  const verifiedEmails = ["u@blocked.example"];
  const answer = gateAt(dev.grpc).evaluate({ ...FREE, verifiedEmails });
  verifiedEmails.pop();
  expect(await answer).toMatchObject({ allowed: false });
});

test("a login past the size of a message fails alone", async () => {
  const gate = gateAt(dev.grpc);
  const huge = gate.evaluate({ ...FREE, accountId: "x".repeat(2 ** 20) });
  const small = gate.evaluate(BLOCKED);
  await expect(huge).rejects.toMatchObject({ code: "RESOURCE_EXHAUSTED" });
  expect(await small).toMatchObject({ allowed: false });
});

test("a short deadline is the same error whichever side sees it first", async () => {
  const waiting = gateAt(dev.grpc, 200).evaluate({ ...FREE, minRevision: 2 ** 52 });
  await expect(waiting).rejects.toMatchObject({ code: "DEADLINE_EXCEEDED", reason: undefined });
});

test("closing lets a login that is under way have its answer, and then ends the stream", async () => {
  const gate = gateAt(dev.grpc);
  await gate.evaluate(FREE);
  const answer = gate.evaluate(BLOCKED);
  gate.close();
  expect(await answer).toMatchObject({ allowed: false });
  await expect.poll(() => dev.metric("domaingate_open_streams")).toBe(0);
});

test("a process stays for its answers, and ends without closing its gate", async () => {
  const script = `
    import { createGate } from "./dist/client/index.js";
    const gate = createGate({ address: "${dev.grpc}", timeoutMs: 3600000 });
    for (const login of ${JSON.stringify([FREE, BLOCKED])}) console.log(String((await gate.evaluate(login)).allowed));`;
  const outcome = await run(process.execPath, ["--input-type=module", "--eval", script], { cwd: ROOT });
  expect(outcome).toEqual({ code: 0, stdout: "true\nfalse\n", stderr: "" });
});

test.each(["SIGTERM", "SIGKILL"])("no login is lost when the sidecar restarts after %s", async (signal) => {
  const gate = gateAt(dev.grpc);
  let [asking, answered] = [true, 0];
  const lanes = Array.from({ length: 8 }, async (_, lane) => {
    for (; asking; answered++)
      expect((await gate.evaluate(lane % 2 ? FREE : BLOCKED)).allowed).toBe(lane % 2 === 1);
  });
  await until("answers", () => answered > 50);
  await dev.restart(signal);
  const before = answered;
  await until("more answers", () => answered > before + 50);
  asking = false;
  await Promise.all(lanes);
});

test("a frozen sidecar fails a login at its deadline, and the gate works again after the thaw", async () => {
  const [hasty, patient] = [gateAt(dev.grpc, 2000), gateAt(dev.grpc)];
  await Promise.all([hasty.evaluate(FREE), patient.evaluate(FREE)]);
  dev.process.child.kill("SIGSTOP");
  onTestFinished(() => void dev.process.child.kill("SIGCONT"));
  const waiting = patient.evaluate(BLOCKED);
  await expect(hasty.evaluate(FREE)).rejects.toMatchObject({ code: "DEADLINE_EXCEEDED" });
  dev.process.child.kill("SIGCONT");
  expect(await waiting).toMatchObject({ allowed: false });
  expect(await hasty.evaluate(BLOCKED)).toMatchObject({ allowed: false });
});

test("a connection that falls silent is replaced, and one that only waits for a revision is not", async () => {
  const sockets = [];
  const relay = createServer((near) => {
    const far = connect(Number(dev.grpc.split(":")[1]), "127.0.0.1");
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  const gate = gateAt(`127.0.0.1:${relay.address().port}`);
  await expect(gate.evaluate({ ...FREE, minRevision: 2 ** 52 })).rejects.toMatchObject({
    code: "UNAVAILABLE",
  });
  expect(sockets).toHaveLength(2);
  for (const socket of sockets) socket.unpipe();
  expect(await gate.evaluate(BLOCKED)).toMatchObject({ allowed: false });
  expect(sockets).toHaveLength(4);
});

test("a busy gate leaves next to nothing in the auth server's old generation", async () => {
  const script = `
    import { GCProfiler } from "node:v8";
    import { createGate } from "./dist/client/index.js";
    const gate = createGate({ address: "${dev.grpc}", timeoutMs: 60_000 });
    const askMany = (count) => Promise.all(Array.from({ length: 16 }, async () => {
      for (let asked = 0; asked < count / 16; asked++) await gate.evaluate(${JSON.stringify(FREE)});
    }));
    await askMany(8000);
    // Whatever the gate holds while it is in use is now old, as it is in a server that has run for a while.
    const underWay = askMany(16);
    gc();
    gc();
    await underWay;
    const profiler = new GCProfiler();
    profiler.start();
    await askMany(32_000);
    const old = ({ heapSpaceStatistics }) => heapSpaceStatistics.find(({ spaceName }) => spaceName === "old_space").spaceUsedSize;
    const minor = profiler.stop().statistics.filter(({ gcType }) => gcType === "Scavenge");
    console.log(minor.length, minor.reduce((sum, { beforeGC, afterGC }) => sum + old(afterGC) - old(beforeGC), 0) / 32_000);`;
  const flags = ["--expose-gc", "--max-semi-space-size=4", "--input-type=module", "--eval", script];
  const { stdout, stderr } = await run(process.execPath, flags, { cwd: ROOT });
  const [collections, bytesForEachLogin] = stdout.split(" ").map(Number);
  expect(collections, stderr).toBeGreaterThan(5);
  expect(bytesForEachLogin).toBeLessThan(100);
});
