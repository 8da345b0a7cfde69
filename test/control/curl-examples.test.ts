import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { testSandbox } from "../support/fixtures.js";
import { ROOT, run } from "../support/processes.js";

test("the manual's curl examples run, and answer as it shows", async () => {
  const section = readFileSync(`${ROOT}docs/guides/management.md`, "utf8")
    .split("## With curl")[1]
    .split("\n## ")[0];
  const blocks = (language) =>
    [...section.matchAll(new RegExp(`\`\`\`${language}\\n([^\`]+)`, "g"))].map(([, body]) => body);
  const server = await testSandbox().dev();
  const env = { DOMAINGATE_URL: `http://${server.http}`, DOMAINGATE_TOKEN: server.staffKey, no_proxy: "*" };
  const { stdout, stderr } = await run("sh", ["-c", blocks("sh").join("")], { env });
  expect(stderr).toBe("");
  const answers = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(answers).toMatchObject(blocks("json").map((block) => JSON.parse(block)));
});
