// Compiles src/ into a fresh dist/.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, rmSync } from "node:fs";

rmSync("dist", { recursive: true, force: true });
if (spawnSync("tsc", { stdio: "inherit", shell: true }).status !== 0) process.exit(1);
cpSync("src/control/portal/assets", "dist/control/portal/assets", { recursive: true });
chmodSync("dist/cli/main.js", 0o755);
