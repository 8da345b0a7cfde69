import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundleCli } from "./bundle.js";
import { PostgresServer } from "./postgres.js";

/** What a whole run shares. Its workers inherit the variables. */
export default async function setup() {
  const directory = mkdtempSync(join(tmpdir(), "dg-run-"));
  process.env.TEST_CLI = await bundleCli(directory);

  // PostgreSQL starts at the first request for a database, so a run that needs none does not pay for it.
  const postgres = new PostgresServer(["fsync=off", "max_connections=300"]);
  let started: Promise<PostgresServer> | undefined;
  const databases = createServer(async (_request, response) => {
    try {
      started ??= postgres.create();
      response.end(await (await started).database());
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(databases.listen(0, "127.0.0.1"), "listening");
  process.env.TEST_DATABASES = `http://127.0.0.1:${databases.address().port}`;

  return async () => {
    databases.close();
    await postgres.remove();
    rmSync(directory, { recursive: true, force: true });
  };
}
