import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/processes.js";

const BOTTOM = ["base/", "gen/"];
const SHARED = [...BOTTOM, "policy/", "ops/", "feed/", "transport/"];

/** What each part may import besides itself. A file belongs to the first part that its path starts with. */
const ARROWS = {
  "cli/": [...SHARED, "policy-file/", "control/", "sidecar/"],
  "control/control.ts": [...SHARED, "control/"],
  "control/portal/": [...SHARED, "control/api/", "control/rules/", "control/store/"],
  "control/api/": [...SHARED, "control/jobs/", "control/outside/", "control/rules/", "control/store/"],
  "control/jobs/": [...BOTTOM, "policy/", "ops/", "feed/", "control/rules/", "control/store/"],
  "control/outside/": [...BOTTOM, "ops/", "control/rules/", "control/store/"],
  "control/rules/": [...BOTTOM, "policy/", "ops/", "feed/", "control/store/"],
  "control/store/": [...BOTTOM, "policy/"],
  "sidecar/sidecar.ts": [...SHARED, "sidecar/"],
  "sidecar/api/": [...SHARED, "sidecar/report/", "sidecar/follow/"],
  "sidecar/report/": [...BOTTOM, "policy/", "ops/", "feed/", "sidecar/follow/"],
  "sidecar/follow/": [...BOTTOM, "policy/", "ops/", "feed/", "sidecar/replica/"],
  "sidecar/replica/": [...BOTTOM, "policy/", "ops/", "feed/"],
  "feed/": [...BOTTOM, "policy/", "ops/"],
  "transport/": ["base/", "gen/google/", "gen/grpc/", "ops/"],
  "policy-file/": [...BOTTOM, "policy/"],
  "client/": [...BOTTOM, "policy/"],
  "policy/": ["base/refusal.ts", "gen/"],
  "ops/": BOTTOM,
  "base/": ["gen/"],
  "gen/": [],
};

/** Each source file with what it imports, types included: other source files, and packages by name. */
const imports = new Map(
  readdirSync(`${ROOT}src`, { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => {
      const found = readFileSync(`${ROOT}src/${file}`, "utf8").matchAll(
        /(?:^(?:import|export) (?:[^;]*? from )?|\bimport\()"([^"]+)"/gm,
      );
      const resolve = (name) => (name[0] === "." ? join(dirname(file), name).replace(/js$/, "ts") : name);
      return [file, [...found].map(([, name]) => resolve(name))];
    }),
);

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

function packagesOf(folder) {
  const names = [...imports].flatMap(([file, targets]) => (file.startsWith(folder) ? targets : []));
  return [...new Set(names.filter((name) => !imports.has(name)))];
}

test("every import follows an arrow", () => {
  const strays = [...imports].flatMap(([file, targets]) => {
    const part = Object.keys(ARROWS).find((start) => file.startsWith(start));
    if (!part) return [`${file} belongs to no part`];
    return targets
      .filter((target) => imports.has(target))
      .filter((target) => ![part, ...ARROWS[part]].some((start) => target.startsWith(start)))
      .map((target) => `${file} imports ${target}`);
  });
  expect(imports.get("sidecar/sidecar.ts")).toContain("sidecar/api/decision-service.ts");
  expect(strays).toEqual([]);
});

test("no imports form a circle, not even those of types", () => {
  const circles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) return circles.push([...path.slice(path.indexOf(file)), file].join(" > "));
    if (done.has(file)) return;
    for (const target of imports.get(file) ?? []) visit(target, [...path, file]);
    done.add(file);
  };
  for (const file of imports.keys()) visit(file, []);
  expect(circles).toEqual([]);
});

test("policy is pure", () => {
  expect(packagesOf("policy/").filter((name) => !/^(tr46|tldts|node:net|@bufbuild\/)/.test(name))).toEqual(
    [],
  );
});

test("rules use no socket, file, timer or SQL, and take the time from their clock", () => {
  expect(
    packagesOf("control/rules/").filter((name) => !/^(jose|node:crypto|@bufbuild\/)/.test(name)),
  ).toEqual([]);
  const impure = /\b(setTimeout|setInterval|fetch|createRemoteJWKSet|Date\.now)\(|new Date\(\)/;
  const rules = [...imports.keys()].filter((file) => file.startsWith("control/rules/"));
  expect(rules).toContain("control/rules/authority.ts");
  expect(rules.filter((file) => impure.test(readFileSync(`${ROOT}src/${file}`, "utf8")))).toEqual([]);
});

test("nothing uses AbortSignal.any, which leaves a reference on a long-lived signal at each call", () => {
  const uses = (file) => readFileSync(`${ROOT}src/${file}`, "utf8").includes("AbortSignal.any(");
  expect([...imports.keys()].filter(uses)).toEqual([]);
});

test("a sidecar loads no control-plane or portal code", () => {
  const loaded = [...loadedBy("cli/servers/sidecar.js", loadedBy("cli/main.js"))];
  expect(loaded).toContain("sidecar/follow/follower.js");
  expect(loaded.filter((name) => /^control\/|management|^jose|^openid|^pg|^kysely/.test(name))).toEqual([]);
});
