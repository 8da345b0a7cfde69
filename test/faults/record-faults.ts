import assert from "node:assert/strict";
import { block, logs } from "../support/replication.js";
import type { Fault } from "./fault.js";

/** An operator's mistakes with the record as a whole. */
export const RECORD_FAULTS: Record<string, Fault> = {
  async "a new record started on the feed"(world) {
    const stray = await world.sandbox.platform(world.redisUrl("newcomer"), [], undefined, "sqlite");
    await logs(stray.control, /another record's feed is in use/);
    await world.workload.changes(2);
    assert.equal((await block(stray, "stray.example")).published, false);
    assert.equal(await world.head(), world.model.revision);
    await stray.control.process.stop("SIGKILL");
  },
};
