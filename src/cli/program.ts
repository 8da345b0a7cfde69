import { Command } from "commander";
import { DESCRIPTION, VERSION } from "../base/version.js";
import { reportFailure } from "./failure.js";
import { wantJson } from "./output.js";

type Module = { register(program: Command): void };

// Only the module of the command in hand is loaded, so a sidecar holds no control-plane code and starts sooner.
const MODULES: [commands: string[], load: () => Promise<Module>][] = [
  [["dev"], () => import("./servers/dev.js")],
  [["control"], () => import("./servers/control.js")],
  [["sidecar"], () => import("./servers/sidecar.js")],
  [["health"], () => import("./health.js")],
  [["init", "backup", "restore", "recover-staff-key", "move-record"], () => import("./record.js")],
  [["validate"], () => import("./validate.js")],
  [["apply"], () => import("./admin/apply.js")],
  [["export"], () => import("./admin/export.js")],
  [["domain"], () => import("./admin/domain.js")],
  [["policy", "unblock"], () => import("./admin/policy.js")],
  [["evaluate"], () => import("./admin/evaluate.js")],
  [["impact", "explain"], () => import("./admin/impact.js")],
  [["invitation"], () => import("./admin/invitation.js")],
  [["signing-key"], () => import("./admin/signing-key.js")],
  [["status"], () => import("./admin/status.js")],
  [["audit", "prune-audit"], () => import("./admin/audit.js")],
  [["org", "member"], () => import("./admin/organization.js")],
  [["account", "whoami"], () => import("./admin/account.js")],
  [["connector"], () => import("./admin/connector.js")],
  [["key"], () => import("./admin/key.js")],
];

/** Builds the command line with the module of `command` alone, or with every module if none has that command. */
export async function buildProgram(command: string = ""): Promise<Command> {
  const program = new Command("domaingate")
    .description(DESCRIPTION)
    .version(VERSION)
    .exitOverride()
    // A mistyped --token=… must not be repeated into a log.
    .configureOutput({ outputError: (text, write) => write(text.replace(/('--[\w-]+)=.*'/, "$1'")) })
    .addHelpText(
      "after",
      "\nEvery flag is also DOMAINGATE_<FLAG> in the environment: --data-dir is DOMAINGATE_DATA_DIR.",
    );

  const wanted = MODULES.filter(([commands]) => commands.includes(command));
  for (const [, load] of wanted.length > 0 ? wanted : MODULES) (await load()).register(program);
  return program;
}

/** Runs one command. A failure is printed and sets `process.exitCode`; it is never thrown. */
export async function runCommand(args: string[]): Promise<void> {
  wantJson(false);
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
