// Writes docs/reference/cli.md and api.md, under the directory given or else the current one.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { apiReference } from "./api.js";
import { cliReference } from "./cli.js";

const directory = join(process.argv[2] ?? ".", "docs/reference");
mkdirSync(directory, { recursive: true });
writeFileSync(join(directory, "cli.md"), await cliReference());
writeFileSync(join(directory, "api.md"), apiReference());
