import { create, toBinary } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { SidecarReportSchema } from "../../../src/gen/domaingate/v1/feed_pb.js";
import { suiteSandbox } from "../../support/fixtures.js";
import { localPlatform } from "../../support/in-process.js";
import { feedKeyOf } from "../../support/replication.js";

const sandbox = suiteSandbox();

test("a report from a fast clock does not outrank later ones that come the other way", async () => {
  const redis = await sandbox.redis();
  const platform = await localPlatform(sandbox, redis.url);
  const headers = { authorization: `Bearer ${await feedKeyOf(platform)}` };
  const bytes = (report) => Buffer.from(toBinary(SidecarReportSchema, create(SidecarReportSchema, report)));
  const toRedis = (id, report) => redis.call("SET", `domaingate:{status}:${id}`, bytes(report));
  const toRecord = (id, report) =>
    fetch(`http://${platform.control.http}/feed/reports/${id}`, {
      method: "PUT",
      headers,
      body: bytes(report),
    });
  const shown = async () =>
    (await platform.staff.getFleetStatus({})).sidecars.map(({ id, problem }) => `${id}: ${problem}`);
  const fast = { instance: "one", timeMs: BigInt(Date.now() + 300_000), problem: "fast" };
  const right = { instance: "two", timeMs: BigInt(Date.now()), problem: "right" };

  await toRecord("a", { ...fast, stopped: true });
  await toRedis("b", { ...fast, stopped: true });
  await toRedis("c", fast);
  await toRecord("d", fast);
  await expect.poll(shown).toEqual(["a: fast", "b: fast", "c: fast", "d: fast"]);

  // Two are restarted, one has its clock set while it runs, and one then shuts down.
  await toRedis("a", right);
  await toRecord("b", right);
  await toRecord("c", { ...right, instance: "one" });
  await redis.call("DEL", "domaingate:{status}:c");
  await toRedis("d", { ...right, instance: "one", stopped: true });
  await expect.poll(shown).toEqual(["a: right", "b: right", "c: right", "d: right"]);

  // If the new process vanishes, the old one's shutdown does not excuse it.
  await redis.call("DEL", "domaingate:{status}:a");
  await toRedis("e", right);
  await expect.poll(shown).toEqual(["a: right", "b: right", "c: right", "d: right", "e: right"]);
});
