import type { Command } from "commander";
import { mistakeInName } from "../policy/mistaken-name.js";
import { checkName } from "../policy/name.js";
import type { PolicyEntry } from "../policy/policy.js";
import { type Defaults, POLICIES } from "../policy-file/fields.js";
import { readPolicyFile } from "../policy-file/read-policy-file.js";
import { writePolicyFile } from "../policy-file/write-policy-file.js";
import { blaming, usageError } from "./failure.js";
import { defineCommand, JSON_FLAG, optional, toggle, type Values } from "./flags.js";
import { note, write } from "./output.js";
import { oneOf, text } from "./parsers.js";

/** For policy files and account files alike. */
export const READING_FLAGS = {
  ignoreUnknownColumns: toggle("ignore unknown columns and fields instead of refusing the file"),
  skipInvalid: toggle("list the rows that cannot be read, and continue without them"),
  encoding: optional(
    "NAME",
    "the file's encoding where it has no byte-order mark, such as windows-1251",
    (name) => new TextDecoder(name).encoding,
  ),
};

export const FILE_FLAGS = {
  policy: optional(
    "POLICY",
    "allow-all, block-all or sso-only, for the file's rows that name no policy",
    oneOf(POLICIES),
  ),
  connector: optional("NAME", "with --policy sso-only, the connector of those rows", text),
  includeSubdomains: toggle(
    "with --policy, those rows cover their subdomains too, unless they are public suffixes",
  ),
  reportOnly: toggle("with --policy, make those rows report-only"),
  ...READING_FLAGS,
};

export async function loadPolicyFile(path: string, flags: Values<typeof FILE_FLAGS>): Promise<PolicyEntry[]> {
  const { encoding, ignoreUnknownColumns, skipInvalid } = flags;
  const options = { defaults: await defaultsOf(flags), ignoreUnknownColumns, skipInvalid };
  const { entries, notes } = await readPolicyFile(path, encoding, options);
  for (const line of notes) note(`warning: ${line}`);
  return entries;
}

async function defaultsOf(flags: Values<typeof FILE_FLAGS>): Promise<Defaults | undefined> {
  const { policy, connector, includeSubdomains, reportOnly } = flags;
  if (!policy) {
    // Not an error: their environment variables may be set for `policy set` or `evaluate`.
    if (connector || includeSubdomains || reportOnly)
      note("warning: --connector, --include-subdomains and --report-only do nothing without --policy");
    return undefined;
  }
  if (connector !== undefined) {
    if (policy !== "SSO_ONLY") throw usageError("--connector", "it goes only with --policy sso-only");
    await blaming("--connector", () => checkName("connector", connector));
  }
  return { policy, connector, includeSubdomains, reportOnly };
}

/** Only the record knows whether a name exists already, so offline these are warnings. */
function noteMistakenNames(entries: PolicyEntry[]): void {
  const seen = new Set<string>();
  for (const entry of entries.toSorted((a, b) => a.line - b.line)) {
    for (const kind of ["connector", "organization"] as const) {
      const mistake = mistakeInName(kind, entry[kind]);
      if (!mistake || seen.has(mistake)) continue;
      seen.add(mistake);
      note(`warning: line ${entry.line}: ${mistake}. An import will not create this name.`);
    }
  }
}

export function register(program: Command): void {
  defineCommand(
    program,
    "validate <file>",
    "read a policy file offline and print it as canonical JSON",
    { ...FILE_FLAGS, ...JSON_FLAG },
    async (flags, file) => {
      const entries = await loadPolicyFile(file, flags);
      noteMistakenNames(entries);
      write(writePolicyFile(entries, "json"));
    },
  );
}
