// Packs domaingate-client from dist/: the client, the adapters, and whatever they import.
// Usage: node scripts/pack-client.js [DIRECTORY], where the tarball goes. Default: the current one.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const source = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
/** All are optional. npm refuses to install the client beside a version that its gate was not made for. */
const PEERS = {
  ...source.peerDependencies,
  "@auth/core": ">=0.34.3 <0.42.0",
  next: "*",
  "next-auth": "^4.24.15 || ^5.0.0-beta.21",
};
const IMPORT = /(?:^(?:import|export) (?:[^;]*? from )?|\bimport\()["']([^"']+)["']/gm;

const files = new Set();
const packages = new Set();

function follow(file) {
  if (files.has(file)) return;
  files.add(file);
  for (const [, name] of readFileSync(ROOT + file, "utf8").matchAll(IMPORT)) {
    if (name.startsWith(".")) {
      const target = join(dirname(file), name);
      follow(file.endsWith(".d.ts") ? target.replace(/\.js$/, ".d.ts") : target);
    } else if (!isBuiltin(name)) packages.add(/^(@[^/]+\/)?[^/]+/.exec(name)[0]);
  }
}

function rangesOf(names) {
  return Object.fromEntries(
    names.sort().map((name) => {
      if (!source.dependencies[name])
        throw new Error(`the client imports ${name}, which is not a dependency`);
      return [name, source.dependencies[name]];
    }),
  );
}

const entries = Object.fromEntries(Object.entries(source.exports).filter(([, entry]) => entry.types));
for (const entry of Object.values(entries)) for (const file of Object.values(entry)) follow(join(file));
const peers = Object.keys(PEERS);
const manifest = {
  name: "domaingate-client",
  version: source.version,
  description: "The client of the domaingate sidecar, with gates for Better Auth, Auth.js and next-auth.",
  type: source.type,
  engines: source.engines,
  exports: { ".": entries["./client"], ...entries, "./package.json": "./package.json" },
  dependencies: rangesOf([...packages].filter((name) => !peers.includes(name))),
  peerDependencies: PEERS,
  peerDependenciesMeta: Object.fromEntries(peers.map((name) => [name, { optional: true }])),
};

const stage = mkdtempSync(join(tmpdir(), "domaingate-client-"));
try {
  for (const file of files) cpSync(ROOT + file, join(stage, file));
  writeFileSync(join(stage, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
  const destination = resolve(process.argv[2] ?? ".");
  execFileSync("npm", ["pack", "--loglevel=error", "--pack-destination", destination], {
    cwd: stage,
    stdio: ["ignore", "ignore", "inherit"],
  });
  console.log(join(destination, `${manifest.name}-${manifest.version}.tgz`));
} finally {
  rmSync(stage, { recursive: true, force: true });
}
