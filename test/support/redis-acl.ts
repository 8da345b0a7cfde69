import { readFileSync } from "node:fs";
import { ROOT } from "./processes.js";
import type { RedisServer } from "./servers.js";

export const CONTROL_USER = ["--redis-username", "control", "--redis-password", "CONTROL_PASSWORD"];
export const SIDECAR_USER = [
  ...["--redis-username", "sidecar-auth-1", "--redis-password", "SIDECAR_PASSWORD"],
  ...["--sidecar-id", "auth-1"],
];

/** Creates the users exactly as docs/guides/redis.md gives them. */
export async function addDocumentedUsers(redis: RedisServer) {
  const lines = [...readFileSync(`${ROOT}docs/guides/redis.md`, "utf8").matchAll(/```acl\nuser (.+)\n```/g)];
  if (lines.length !== 2) throw new Error("docs/guides/redis.md should give two ACL users");
  for (const [, line] of lines) await redis.call("ACL", "SETUSER", ...line.split(" "));
}
