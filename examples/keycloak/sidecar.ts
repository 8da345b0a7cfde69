import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** Runs `domaingate dev` on the example policies until this process ends, and gives its HTTP address. */
export async function startSidecar(): Promise<string> {
  const path = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
  const ports = ["grpc", "http", "ops"].flatMap((name) => [`--${name}-listen`, "127.0.0.1:0"]);
  const command = [
    path("../../dist/cli/main.js"),
    "dev",
    "--json",
    "--policies",
    path("../policies.yaml"),
    ...ports,
  ];
  const child = spawn(process.execPath, command, { stdio: ["ignore", "pipe", "inherit"] });
  process.on("exit", () => child.kill());
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());
  return new Promise((resolve, reject) => {
    child.on("exit", () => reject(new Error("domaingate did not start")));
    createInterface(child.stdout).once("line", (line) => resolve(JSON.parse(line).http));
  });
}
