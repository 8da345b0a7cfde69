import { CommanderError } from "commander";
import { messageOf, Refusal } from "../base/refusal.js";
import { isJsonWanted, note } from "./output.js";
import { withRemedy } from "./remedies.js";

export const EXIT = {
  /** Refused or failed. */
  failed: 1,
  /** Bad flags or configuration. */
  usage: 2,
  /** The command worked and the answer is no: a login is denied, a change is not enforced everywhere, or a check fails. */
  no: 3,
} as const;

export class CliError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
    /** The server's ErrorReason, if it gave one. */
    readonly reason: string = exitCode === EXIT.usage ? "INVALID_ARGUMENT" : "",
  ) {
    super(message);
  }
}

export function usageError(flag: string, problem: unknown): CliError {
  return new CliError(`${flag}: ${messageOf(problem)}`, EXIT.usage);
}

/** Runs `work`, and blames a flag for whatever goes wrong in it. */
export async function blaming<T>(flag: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof CliError ? error : usageError(flag, error);
  }
}

/** Prints a failure to standard error, and returns its exit code. */
export function reportFailure(error: unknown): number {
  if (error instanceof CommanderError) {
    // Commander has printed the help or the version.
    if (error.exitCode === 0 || error.code === "commander.help") return error.exitCode === 0 ? 0 : EXIT.usage;
    // A mistyped --token=… must not be repeated into a log.
    const message = error.message.replace(/^error: /, "").replace(/('--[\w-]+)=.*'/s, "$1'");
    return reportFailure(new CliError(message.replace("\n(", " ("), EXIT.usage));
  }
  const message = withRemedy(messageOf(error), error instanceof Refusal ? error.metadata.remedy : undefined);
  const reason = error instanceof CliError || error instanceof Refusal ? error.reason : "";
  if (isJsonWanted()) console.error(JSON.stringify({ error: { reason, message } }));
  else note(...message.split("\n").map((line) => `error: ${line}`));
  return error instanceof CliError ? error.exitCode : EXIT.failed;
}
