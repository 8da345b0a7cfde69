import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testSandbox } from "./support/fixtures.js";
import { ROOT, run } from "./support/processes.js";

test("an install that lacks this Node's SQLite driver says what to do", async () => {
  const alone = join(testSandbox().root, "sqlite.mjs");
  copyFileSync(`${ROOT}dist/base/sqlite.js`, alone);
  const { stderr } = await run(process.execPath, [alone], { env: { NODE_PATH: "" } });
  expect(stderr).toMatch(/^Error: Node [\d.]+ needs the package better-sqlite3.*again under this Node/m);
});
