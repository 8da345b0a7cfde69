import type { Command } from "commander";
import type { PolicyEntry } from "../policy/policy.js";
import { readPolicyFile } from "../policy-file/read-policy-file.js";
import { writePolicyFile } from "../policy-file/write-policy-file.js";
import { defineCommand, JSON_FLAG, optional } from "./flags.js";
import { note, write } from "./output.js";

export const ENCODING_FLAG = {
  encoding: optional(
    "NAME",
    "the file's encoding where it has no byte-order mark, such as windows-1251",
    (name) => new TextDecoder(name).encoding,
  ),
};

export async function loadPolicyFile(path: string, encoding?: string): Promise<PolicyEntry[]> {
  const { entries, notes } = await readPolicyFile(path, encoding);
  note(...notes.map((text) => `warning: ${text}`));
  return entries;
}

export function register(program: Command): void {
  defineCommand(
    program,
    "validate <file>",
    "read a policy file offline and print it as canonical JSON",
    { ...ENCODING_FLAG, ...JSON_FLAG },
    async ({ encoding }, file) => write(writePolicyFile(await loadPolicyFile(file, encoding), "json")),
  );
}
