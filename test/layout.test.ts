import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/processes.js";

/** Every module and package that loading a compiled module loads. */
function loadedBy(module, seen = new Set()) {
  if (seen.has(module)) return seen;
  seen.add(module);
  for (const [, name] of readFileSync(`${ROOT}dist/${module}`, "utf8").matchAll(
    /^(?:import|export) (?:[^;]* from )?"([^"]+)";$/gm,
  )) {
    if (name.startsWith(".")) loadedBy(join(dirname(module), name), seen);
    else seen.add(name);
  }
  return seen;
}

function loadedByFolder(folder) {
  const modules = readdirSync(`${ROOT}dist/${folder}`, { recursive: true }).filter((name) =>
    name.endsWith(".js"),
  );
  return [...new Set(modules.flatMap((name) => [...loadedBy(`${folder}/${name}`)]))];
}

test.each([
  ["policy", /^(?!policy\/|gen\/|refusal.js|tr46|tldts|node:net|@bufbuild\/protobuf)/],
  ["authority", /^(replica|rpc|portal|cli)\//],
  ["replica", /^(authority|rpc|portal|cli)\//],
  ["feed", /^(authority|replica|rpc|portal|cli)\//],
])("%s imports only what is below it", (folder, forbidden) => {
  const loaded = loadedByFolder(folder);
  expect(loaded).toContain("refusal.js");
  expect(loaded.filter((name) => forbidden.test(name))).toEqual([]);
});

test("a sidecar loads no control-plane or portal code", () => {
  const loaded = [...loadedBy("cli/servers/sidecar.js", loadedBy("cli/main.js"))];
  expect(loaded).toContain("replica/follower.js");
  expect(
    loaded.filter((name) => /^(authority|portal)\/|management|publisher|^jose|^openid/.test(name)),
  ).toEqual([]);
});
