import assert from "node:assert/strict";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { removeDatabase } from "../../src/base/files.js";
import { block, headRevision, logs, reaches } from "../support/replication.js";
import type { Fault } from "./fault.js";
import { rotateKey } from "./key-faults.js";
import { runOnRecord } from "./process-faults.js";

/** An operator's mistakes with the record as a whole. */
export const RECORD_FAULTS: Record<string, Fault> = {
  async *"a new record started on the feed"(world) {
    yield "prepared";
    const stray = await world.sandbox.platform(world.redisUrl("newcomer"), [], undefined, "sqlite");
    await logs(stray.control, /another record's feed is in use/);
    await world.workload.changes(2);
    assert.equal((await block(stray, "stray.example")).published, false);
    assert.equal(await world.head(), world.model.revision);
    yield "struck";
    await stray.control.process.stop("SIGKILL");
  },

  async *"rollback to before a key rotation"(world) {
    yield "prepared";
    const { control } = world.platform;
    const [old, newest] = ["old.db", "newest.db"].map((name) => join(world.sandbox.directory(), name));
    await runOnRecord(control, "backup", old);
    const publicKey = await rotateKey(world);
    await world.workload.changes(2);
    await world.caughtUp();
    assert.equal(await headRevision(world.redis, world.publicKey), 0, "the old key must not open the head");
    await runOnRecord(control, "backup", newest);
    await control.process.stop("SIGKILL");
    removeDatabase(join(control.directory, "record.db"));
    copyFileSync(old, join(control.directory, "record.db"));
    await logs(await control.start(), /the feed is ahead of the record/);
    assert.equal((await world.platform.cli(["status", "--wait", "--wait-timeout", "1s"])).code, 3);
    const newcomer = await world.startSidecar("newcomer");
    await reaches(newcomer, world.model.revision);
    await newcomer.process.stop("SIGTERM");
    yield "struck";

    await control.process.stop("SIGKILL");
    world.model.commit(await runOnRecord(control, "restore", newest), world.model.rules);
    world.trust(publicKey);
    await control.start();
  },
};
