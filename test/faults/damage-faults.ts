// Restarts on damaged files. These run only as one of a pair.
import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../support/processes.js";
import type { Fault } from "./fault.js";
import { runOnRecord } from "./process-faults.js";

/** Flips one bit in the name of every changing domain, which SQLite itself does not notice. */
function damage(file: string) {
  const sound = readFileSync(file, "latin1");
  assert.ok(sound.includes("-live.example"), "the file must hold a changing domain");
  writeFileSync(file, sound.replaceAll("-live.example", "-mive.example"), "latin1");
}

export const REPLICA_FAULTS: Record<string, Fault> = {
  async *"kill -9 of a sidecar"(_, { sidecar }) {
    yield "prepared";
    assert.equal(await sidecar.process.stop("SIGKILL"), null);
    yield "struck";
    await sidecar.start();
  },

  async *"replica damaged"(_, victim) {
    yield "prepared";
    const { sidecar } = victim;
    const setAside = join(sidecar.directory, "replica.damaged.db");
    await sidecar.process.stop("SIGTERM");
    rmSync(setAside, { force: true });
    damage(join(sidecar.directory, "replica.db"));
    yield "struck";
    victim.mayRefuse = true;
    victim.revision = 0;
    await sidecar.start();
    await until("the sidecar to find the damage", () => existsSync(setAside));
    return async () => {
      victim.mayRefuse = false;
    };
  },
};

export const DAMAGE_FAULTS: Record<string, Fault> = {
  ...REPLICA_FAULTS,

  async *"record damaged"(world) {
    yield "prepared";
    const { control } = world.platform;
    const file = join(world.sandbox.directory(), "backup.db");
    await runOnRecord(control, "backup", file);
    await control.process.stop("SIGTERM");
    damage(join(control.directory, "record.db"));
    yield "struck";
    control.spawn();
    await until("the control plane to refuse the record", () => !control.process.alive);
    assert.equal(await control.process.exited, 2);
    assert.match(control.log, /damaged/);
    world.model.commit(await runOnRecord(control, "restore", file), world.model.rules);
    await control.start();
  },
};
