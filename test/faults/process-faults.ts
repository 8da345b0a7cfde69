import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { domaingate, run, until } from "../support/processes.js";
import { login, watchLog } from "../support/replication.js";
import { outcomeOf } from "../support/rpc.js";
import type { Server } from "../support/servers.js";
import type { Fault } from "./fault.js";
import { trimStream } from "./redis-faults.js";
import { blocking, CHANGING } from "./workload.js";

/** With a limit of 0 the kernel fails every write to a file. */
async function limitFileSize({ process }: Server, limit: string) {
  const { code, stderr } = await run("prlimit", ["--pid", String(process.child.pid), `--fsize=${limit}:`]);
  assert.equal(code, 0, stderr);
}

export async function runOnRecord(control: Server, command: string, file: string) {
  const { code, stdout, stderr } = await domaingate([
    command,
    file,
    "--data-dir",
    control.directory,
    "--json",
  ]);
  assert.equal(code, 0, stdout + stderr);
  return Number(JSON.parse(stdout).revision);
}

export const PROCESS_FAULTS: Record<string, Fault> = {
  async *"domain released while a sidecar is off"(world, victim) {
    yield "prepared";
    const domain = world.random.pick(CHANGING);
    await world.workload.set([blocking(domain)]);
    await world.caughtUp([victim]);
    await victim.sidecar.process.stop("SIGTERM");
    const { revision } = await world.workload.release(domain);
    assert.ok(victim.revision < revision);
    yield "struck";
    await victim.sidecar.start();
  },

  async *"kill -9 of the control plane between commit and publish"(world) {
    yield "prepared";
    const { control } = world.platform;
    world.proxy.cut("control");
    assert.equal((await world.workload.change()).published, false);
    await control.process.stop("SIGKILL");
    assert.ok((await world.head()) < world.model.revision);
    yield "struck";
    world.proxy.reconnect("control");
    await control.start();
  },

  async *"kill -9 of a sidecar mid-snapshot"(world, { name, sidecar }) {
    yield "prepared";
    world.proxy.cut(name);
    await trimStream(world);
    world.proxy.reconnect(name);
    let chunksAsked = 0;
    world.proxy.onCommand = (link, text) => {
      if (link.user !== name || !/\nhget\r/i.test(text) || ++chunksAsked < 2) return;
      link.silent = true;
      sidecar.process.stop("SIGKILL");
    };
    await until("the sidecar to die asking for its second chunk", () => !sidecar.process.alive);
    assert.ok(existsSync(join(sidecar.directory, "replica.next.db")), "a half-built replica must be left");
    world.proxy.onCommand = undefined;
    yield "struck";
    await sidecar.start();
  },

  async *"failing disk write on a sidecar"(world, victim) {
    yield "prepared";
    const failure = watchLog(victim.sidecar, /cannot write the replica/);
    await limitFileSize(victim.sidecar, "0");
    await world.workload.changes(3);
    await failure();
    await until("the sidecar to admit that it is stale", () => victim.answers.at(-1)?.stale);
    assert.ok(victim.revision < world.model.revision);
    const { status, body } = await victim.sidecar.get("/readyz");
    assert.equal(status, 503);
    assert.match(body, /a change that it cannot store/);
    assert.equal((await login(victim.sidecar)).stale, true);
    yield "struck";
    await limitFileSize(victim.sidecar, "unlimited");
    return () => victim.sidecar.ready();
  },

  async *"failing disk write on the control plane"(world) {
    yield "prepared";
    await limitFileSize(world.platform.control, "0");
    assert.equal(await outcomeOf(world.workload.change()), "DEPENDENCY_UNAVAILABLE");
    yield "struck";
    await limitFileSize(world.platform.control, "unlimited");
    await world.workload.change();
  },

  async *"restore from an old backup"(world, { sidecar }) {
    const { control } = world.platform;
    const file = join(world.sandbox.directory(), "backup.db");
    const { rules, revision } = world.model;
    assert.equal(await runOnRecord(control, "backup", file), revision);
    await world.workload.changes(4);
    await world.caughtUp();
    yield "prepared";

    const snapshotLoad = watchLog(sidecar, /loaded a snapshot/);
    await control.process.stop("SIGKILL");
    world.model.commit(await runOnRecord(control, "restore", file), rules);
    yield "struck";
    await control.start();
    return snapshotLoad;
  },
};
