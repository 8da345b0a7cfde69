import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { cli } from "../support/cli.js";
import { unknownVariables } from "../support/deployment.js";
import { testSandbox } from "../support/fixtures.js";
import { ROOT, run } from "../support/processes.js";

function composeConfig(sandbox, env, files = ["compose.yaml"]) {
  // An empty env file keeps a developer's own deploy/.env out of the test.
  const args = [
    "--env-file",
    sandbox.file("empty.env", ""),
    ...files.flatMap((file) => ["-f", `${ROOT}deploy/${file}`]),
    "config",
  ];
  return run("docker-compose", args, { env });
}

test("the compose file is valid, and its services start with their variables", async () => {
  const sandbox = testSandbox();
  const record = sandbox.directory();
  const { publicKey, feedKey } = JSON.parse(
    (await cli(["init", "--data-dir", record, "--with-feed-key", "--json"])).stdout,
  );
  const { code, stdout, stderr } = await composeConfig(sandbox, {
    REDIS_PASSWORD: "from-env",
    PUBLIC_KEY: publicKey,
    FEED_KEY: feedKey,
  });
  expect(code, stderr).toBe(0);
  const { services } = parse(stdout);
  const redis = await sandbox.redis(services.redis.command);

  expect(services.sidecar.environment.DOMAINGATE_CONTROL_URL).toBe("http://control:7431");

  const servers = [];
  for (const [{ command, environment }, directory] of [
    [services.control, record],
    [services.sidecar, sandbox.directory()],
  ]) {
    expect(await unknownVariables(command[0], environment)).toEqual([]);
    const env = { ...environment, DOMAINGATE_REDIS_URL: redis.url };
    if (env.DOMAINGATE_CONTROL_URL) env.DOMAINGATE_CONTROL_URL = `http://${servers[0].http}`;
    const server = await sandbox.server(command[0], directory, command.slice(1), { env }).start();
    await expect.poll(async () => (await server.get("/readyz")).body).toBe("ok\n");
    servers.push(server);
  }
  await redis.process.stop();
  await expect.poll(() => servers[1].metric("domaingate_fed_by_control")).toBe(1);
});

test("with PostgreSQL on top, both control planes start on one database, and one leads", async () => {
  const sandbox = testSandbox();
  const secrets = { REDIS_PASSWORD: "from-env", DATABASE_PASSWORD: "secret" };
  const { code, stdout, stderr } = await composeConfig(sandbox, secrets, [
    "compose.yaml",
    "compose.postgresql.yaml",
  ]);
  expect(code, stderr).toBe(0);
  const { services } = parse(stdout);
  const redis = await sandbox.redis(services.redis.command);
  const database = await sandbox.database();
  expect((await cli(["init", "--database-url", database])).code).toBe(0);

  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password } = services.postgres.environment;
  const controls = [];
  for (const { command, environment } of [services.control, services["control-2"]]) {
    expect(await unknownVariables(command[0], environment)).toEqual([]);
    expect(environment.DOMAINGATE_DATABASE_PASSWORD).toBe(password);
    const url = environment.DOMAINGATE_DATABASE_URL.replace(
      `postgres://${user}@postgres:5432/${user}`,
      database,
    );
    expect(url).toBe(`${database}?sslmode=disable`);
    const env = { ...environment, DOMAINGATE_REDIS_URL: redis.url, DOMAINGATE_DATABASE_URL: url };
    controls.push(await sandbox.server(command[0], sandbox.directory(), [], { env }).start());
  }
  const leading = () => Promise.all(controls.map((control) => control.metric("domaingate_leading")));
  await expect.poll(async () => (await leading()).sort()).toEqual([0, 1]);
});

test("the compose file refuses to run Redis with no password", async () => {
  const { code, stderr } = await composeConfig(testSandbox(), { REDIS_PASSWORD: "" });
  expect(code).not.toBe(0);
  expect(stderr).toContain("set it in .env");
});

test("the image's variables are flags, and its build context holds what it copies", async () => {
  const dockerfile = readFileSync(`${ROOT}Dockerfile`, "utf8");
  const env = Object.fromEntries(
    [...dockerfile.matchAll(/(DOMAINGATE_\w+)=(\S+)/g)].map((match) => match.slice(1)),
  );
  expect(Object.keys(env)).not.toEqual([]);
  for (const command of ["sidecar", "control"]) expect(await unknownVariables(command, env)).toEqual([]);

  const copied = [...dockerfile.matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, paths]) =>
    paths.split(" "),
  );
  const context = readFileSync(`${ROOT}.dockerignore`, "utf8").match(/(?<=^!).+/gm);
  expect(copied.sort()).toEqual(context.sort());
});
