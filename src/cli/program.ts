import { Command } from "commander";
import { DESCRIPTION, VERSION } from "../base/version.js";
import { reportFailure } from "./failure.js";
import { paint, wantJson } from "./output.js";
import { TRUE } from "./parsers.js";

type Module = { register(program: Command): void };

// Only the module of the command in hand is loaded, so a sidecar holds no control-plane code and starts sooner.
// The keys are the headings of --help.
const MODULES: Record<string, [commands: string[], load: () => Promise<Module>][]> = {
  "Run the servers:": [
    [["dev"], () => import("./servers/dev.js")],
    [["control"], () => import("./servers/control.js")],
    [["sidecar"], () => import("./servers/sidecar.js")],
  ],
  "Manage domains and policies:": [
    [["domain"], () => import("./admin/domain.js")],
    [["policy", "unblock"], () => import("./admin/policy.js")],
    [["block"], () => import("./admin/block.js")],
    [["connector"], () => import("./admin/connector.js")],
    [["validate"], () => import("./validate.js")],
    [["apply"], () => import("./admin/apply.js")],
    [["export"], () => import("./admin/export.js")],
  ],
  "Look into logins and changes:": [
    [["evaluate"], () => import("./admin/evaluate.js")],
    [["impact", "explain"], () => import("./admin/impact.js")],
    [["audit", "prune-audit"], () => import("./admin/audit.js")],
  ],
  "Manage people and keys:": [
    [["org", "member"], () => import("./admin/organization.js")],
    [["account", "whoami"], () => import("./admin/account.js")],
    [["invitation"], () => import("./admin/invitation.js")],
    [["key"], () => import("./admin/key.js")],
  ],
  "Look after the installation:": [
    [["doctor"], () => import("./doctor/doctor.js")],
    [["status"], () => import("./admin/status.js")],
    [["health"], () => import("./health.js")],
    [["webhook"], () => import("./admin/webhook.js")],
    [["signing-key"], () => import("./admin/signing-key.js")],
    [["init", "backup", "restore", "recover-staff-key", "move-record"], () => import("./record.js")],
  ],
  // It names no command, so that it is only ever loaded with all the others.
  "Get help:": [[[], () => import("./completion.js")]],
};

/** Builds the command line with the module of `command` alone, or with every module if none has that command. */
export async function buildProgram(command: string = ""): Promise<Command> {
  const program = new Command("domaingate")
    .description(DESCRIPTION)
    .version(VERSION)
    .exitOverride()
    // `reportFailure` prints errors.
    .configureOutput({ outputError: () => {} })
    .configureHelp({ styleTitle: (title) => paint("bold", title) })
    .addHelpText(
      "after",
      "\nEvery flag is also DOMAINGATE_<FLAG> in the environment: --data-dir is DOMAINGATE_DATA_DIR.",
    );

  const all = Object.entries(MODULES).flatMap(([heading, modules]) =>
    modules.map(([commands, load]) => ({ heading, commands, load })),
  );
  const wanted = all.filter(({ commands }) => commands.includes(command));
  for (const { heading, load } of wanted.length > 0 ? wanted : all)
    (await load()).register(program.commandsGroup(heading));
  return program.helpCommand(true);
}

/** Runs one command. A failure is printed and sets `process.exitCode`; it is never thrown. */
export async function runCommand(args: string[]): Promise<void> {
  // For an error that comes before the command reads its own flags.
  wantJson(args.includes("--json") || TRUE.test(process.env.DOMAINGATE_JSON ?? ""));
  try {
    const [first, ...rest] = args;
    const program = await buildProgram(first);
    // Commander's own `help` reads one word, and would answer `help policy set` with the help of `policy`.
    const isNestedHelp = first === "help" && rest.length > 1;
    await program.parseAsync(isNestedHelp ? [...rest, "--help"] : args, { from: "user" });
  } catch (error) {
    process.exitCode = reportFailure(error);
  }
}
