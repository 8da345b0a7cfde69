#!/usr/bin/env node
import { Command } from "commander";
import { DESCRIPTION, VERSION } from "../base/version.js";
import { reportFailure } from "./failure.js";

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

try {
  const wanted = MODULES.filter(([commands]) => commands.includes(process.argv[2] ?? ""));
  for (const [, load] of wanted.length > 0 ? wanted : MODULES) (await load()).register(program);
  // Commander's own `help` reads one word, and would answer `help policy set` with the help of `policy`.
  const [first, ...rest] = process.argv.slice(2);
  if (first === "help" && rest.length > 1) await program.parseAsync([...rest, "--help"], { from: "user" });
  else await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
