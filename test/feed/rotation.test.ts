import { rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { QUICK_CLI, run } from "../support/processes.js";
import { block, logs, reaches, startSentinel } from "../support/replication.js";

/** Sets the only password of the user "gate", and closes that user's connections. */
async function rotate(redis, password) {
  await redis.call("ACL", "SETUSER", "gate", "on", "resetpass", `>${password}`, "~*", "&*", "+@all");
  await redis.call("CLIENT", "KILL", "USER", "gate");
}

async function expectFollowed(platform, sidecar, domain) {
  await reaches(sidecar, (await block(platform, domain)).revision);
}

test("both servers take up rotated passwords, and keep the last ones while a file is missing or empty", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  const sentinel = await startSentinel(sandbox, redis.port);
  const files = [sandbox.file("redis", "first-r\n"), sandbox.file("sentinel", "first-s\n")];
  const rotateBoth = (name) => rotate(sentinel, `${name}-s`).then(() => rotate(redis, `${name}-r`));
  await rotateBoth("first");
  const users = ["--redis-username", "gate", "--redis-sentinel-username", "gate"];
  const platform = await sandbox.platform(`redis+sentinel://127.0.0.1:${sentinel.port}/main`, [
    ...users,
    ...["--redis-password-file", files[0], "--redis-sentinel-password-file", files[1]],
  ]);
  const env = { DOMAINGATE_REDIS_PASSWORD_FILE: files[0], DOMAINGATE_REDIS_SENTINEL_PASSWORD_FILE: files[1] };
  const sidecar = await (await platform.sidecar(users, { env })).ready();

  writeFileSync(files[0], "seco");
  writeFileSync(files[1], "second-s");
  await rotateBoth("second");
  await logs(sidecar, /WRONGPASS/);
  writeFileSync(files[0], "second-r");
  await expectFollowed(platform, sidecar, "rotated.example");

  rmSync(files[0]);
  writeFileSync(files[1], "");
  await rotateBoth("second");
  await expectFollowed(platform, sidecar, "missing.example");
  await logs(sidecar, /--redis-password-file: the file cannot be read/);
  await logs(sidecar, /--redis-sentinel-password-file: .* is empty/);
  expect(platform.control.log + sidecar.log).not.toMatch(/(first|second)-[rs]/);
});

test("a rewritten URL file is followed: to another password, and away from a Redis that still works", async () => {
  const sandbox = testSandbox();
  const [redis, other] = [await sandbox.redis(), await sandbox.redis()];
  await rotate(redis, "first");
  const file = sandbox.file("url", `redis://gate:first@127.0.0.1:${redis.port}`);
  const platform = await sandbox.platform(redis.url);
  const args = ["--redis-url-file", file, "--public-key", platform.publicKey];
  const sidecar = await (await sandbox.server("sidecar", sandbox.directory(), args).start()).ready();

  writeFileSync(file, `redis://gate:second@127.0.0.1:${redis.port}`);
  await rotate(redis, "second");
  await expectFollowed(platform, sidecar, "rotated.example");

  writeFileSync(file, other.url);
  platform.control.args = platform.control.args.map((arg) => (arg === redis.url ? other.url : arg));
  await platform.control.restart();
  await expectFollowed(platform, sidecar, "moved.example");
});

test("a password from a named pipe is read only once, since a second read would block", async () => {
  const sandbox = testSandbox();
  const redis = await sandbox.redis();
  await rotate(redis, "piped");
  const pipe = `${sandbox.root}/pipe`;
  await run("mkfifo", [pipe]);
  const command = ["sh", "-c", 'echo piped > "$0" & exec "$@"', pipe, process.execPath, QUICK_CLI];
  const args = ["--redis-username", "gate", "--redis-password-file", pipe];
  const platform = await sandbox.platform(redis.url, args, { command });
  await rotate(redis, "piped");
  await expect.poll(async () => (await block(platform, "blocked.example")).published).toBe(true);
});
