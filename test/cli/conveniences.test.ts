import { expect, test } from "vitest";
import { buildProgram } from "../../src/cli/program.js";
import { cli } from "../support/cli.js";
import { suiteSandbox } from "../support/fixtures.js";
import { QUICK_CLI, run } from "../support/processes.js";

const sandbox = suiteSandbox();

test("--help lists every command under a heading", async () => {
  const { code, stdout } = await cli(["--help"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/Run the servers:\n {2}dev [\s\S]+Manage domains and policies:\n {2}domain /);
  expect(stdout).not.toContain("Commands:");
  for (const command of (await buildProgram()).commands) expect(stdout).toContain(`\n  ${command.name()} `);
});

test.each([
  ["blok a.example --json", {}, "unknown command 'blok' (Did you mean block?)"],
  ["whoami --tokn=hunter2 --json", {}, "unknown option '--tokn'"],
  ["audit --since yesterday --json", {}, "expected an age such as 24h"],
  ["init --database-url postgres://h/d?sslmdoe=hunter2 --json", {}, "sslmdoe is unknown"],
  ["policy set --json", {}, "missing required argument 'domain'"],
  ["policy set", { DOMAINGATE_JSON: "true" }, "missing required argument 'domain'"],
  ["whoami --url a --url b --json", {}, "--url: this flag is given twice"],
])("a usage error is JSON on request: %s", async (line, env, message) => {
  const { code, stdout, stderr } = await cli(line.split(" "), { env });
  expect([code, stdout]).toEqual([2, ""]);
  expect(JSON.parse(stderr)).toEqual({
    error: { reason: "INVALID_ARGUMENT", message: expect.stringContaining(message) },
  });
  expect(stderr).not.toContain("hunter2");
});

test("a terminal gets colour, unless NO_COLOR is set", async () => {
  const onTerminal = async (NO_COLOR) => {
    const command = `${process.execPath} ${QUICK_CLI} health --ops-listen nowhere`;
    return (await run("script", ["-qc", command, "/dev/null"], { env: { TERM: "xterm", NO_COLOR } })).stdout;
  };
  expect(await onTerminal(undefined)).toContain("\x1b[31merror:\x1b[0m --ops-listen");
  expect(await onTerminal("1")).toMatch(/^error: --ops-listen/);
});

/** Each prints what its shell offers for a line. zsh completes only on a terminal, so its `compadd` is replaced. */
const SHELLS = {
  bash: `source "$SCRIPT"; read -ra COMP_WORDS <<<"$LINE"; COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
    $(complete -p domaingate | cut -d' ' -f5) domaingate "\${COMP_WORDS[-1]}"; echo "\${COMPREPLY[@]}"`,
  zsh: `autoload compinit; compinit -uD; source $SCRIPT; words=(\${=LINE}); CURRENT=$#words; PREFIX=$words[-1]
    compadd() { shift; echo \${(M)@:#$PREFIX*} }; _files() { }; $_comps[domaingate]`,
  fish: `source $SCRIPT; complete -C $LINE | string match -e -r -- '^'(string split ' ' -- $LINE)[-1]`,
};

test.each(Object.keys(SHELLS))("%s completes commands, subcommands and flags", async (shell) => {
  const SCRIPT = sandbox.file(shell, (await cli(["completion", shell])).stdout);
  const offers = async (LINE) => {
    const env = { SCRIPT, LINE, HOME: sandbox.root };
    const { stdout, stderr } = await run(shell, ["-c", SHELLS[shell]], { env, cwd: sandbox.directory() });
    return `${stdout}${stderr}`.split(/\s+/).filter(Boolean).sort();
  };
  expect(await offers("domaingate bl")).toEqual(["block"]);
  expect(await offers("domaingate policy s")).toEqual(["set"]);
  expect(await offers("domaingate policy set a.example --wa")).toEqual(["--wait", "--wait-timeout"]);
});
