import type { Command, Option } from "commander";
import { buildProgram } from "../../src/cli/program.js";
import { link, page, prose, table } from "./markdown.js";

const INTRODUCTION = `This page lists every command and flag, as \`domaingate COMMAND --help\` does. Every flag is also an environment
variable: \`--data-dir\` is \`DOMAINGATE_DATA_DIR\`. [Using the command line](../guides/command-line.md) explains how to
connect, how to set up TLS, and what the exit codes mean.`;

const ADMIN_HEADING = "Flags of every admin command";

export async function cliReference(): Promise<string> {
  const commands = leavesOf(await buildProgram());
  const admin = commands.filter(({ options }) => options.some(({ long }) => long === "--token"));
  const shared = (admin[0]?.options ?? []).filter((option) => admin.every((each) => has(each, option)));

  const section = (command: Command): string[] => {
    const isAdmin = admin.includes(command);
    return [
      `### ${nameOf(command)}`,
      `\`\`\`\ndomaingate ${nameOf(command)} ${command.usage()}\n\`\`\``,
      `${summaryOf(command)}${isAdmin ? ` It also takes the ${link("admin flags", ADMIN_HEADING)}.` : ""}`,
      flagTable(command.options.filter((option) => !isAdmin || !has({ options: shared }, option))),
    ];
  };

  return page("src/cli", [
    "# Command-line reference",
    INTRODUCTION,
    table(
      ["Command", "Description"],
      commands.map((command) => [link(nameOf(command)), summaryOf(command)]),
    ),
    `## ${ADMIN_HEADING}`,
    "An admin command calls the control plane's [management API](api.md#managementservice).",
    flagTable(shared),
    "## Commands",
    ...commands.flatMap(section),
  ]);
}

function leavesOf(command: Command): Command[] {
  return command.commands.length === 0 ? [command] : command.commands.flatMap(leavesOf);
}

function has({ options }: { options: readonly Option[] }, wanted: Option): boolean {
  return options.some(
    ({ flags, description }) => flags === wanted.flags && description === wanted.description,
  );
}

function nameOf(command: Command): string {
  return command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
}

function summaryOf(command: Command): string {
  return `${prose(command.description().replace(/^./, (first) => first.toUpperCase()))}.`;
}

function flagTable(options: readonly Option[]): string {
  return table(
    ["Flag", "Description"],
    options.map(({ flags, description }) => [`\`${flags}\``, prose(description)]),
  );
}
