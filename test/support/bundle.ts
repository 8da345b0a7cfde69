import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { build, type Plugin } from "esbuild";
import { ROOT } from "./processes.js";

/**
 * Copies dist/ into `directory` as a few bundles, and returns the path of its command line. Most of a start from dist/
 * goes to loading a thousand modules, and the tests start hundreds of processes.
 */
export async function bundleCli(directory: string): Promise<string> {
  const threads = readdirSync(`${ROOT}dist`, { recursive: true }).filter((file) => /-main\.js$/.test(file));
  await build({
    entryPoints: ["cli/program.js", ...threads].map((file) => `${ROOT}dist/${file}`),
    outbase: ROOT,
    outdir: directory,
    bundle: true,
    platform: "node",
    format: "cjs",
    minifyWhitespace: true,
    lineLimit: 200,
    external: ["pg-native"],
    plugins: [keepModuleUrls(directory)],
  });
  const { version, description } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
  writeFileSync(join(directory, "package.json"), JSON.stringify({ version, description }));
  symlinkSync(`${ROOT}node_modules`, join(directory, "node_modules"));
  const assets = "dist/control/portal/assets";
  cpSync(ROOT + assets, join(directory, assets), { recursive: true });
  const main = join(directory, "dist/cli/main.js");
  cpSync(`${ROOT}test/support/bundle-main.cjs`, main);
  return main;
}

/** Modules find threads, assets and package.json from their own URL, so each is told where it would stand in the copy. */
function keepModuleUrls(directory: string): Plugin {
  return {
    name: "keep-module-urls",
    setup: (bundler) =>
      bundler.onLoad(
        { filter: new RegExp(`^${ROOT.replace(/[^\w/]/g, "\\$&")}dist/.*\\.js$`) },
        ({ path }) => {
          const url = JSON.stringify(pathToFileURL(join(directory, relative(ROOT, path))));
          return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", url) };
        },
      ),
  };
}
