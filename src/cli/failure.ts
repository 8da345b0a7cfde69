import { CommanderError } from "commander";
import { messageOf, Refusal } from "../base/refusal.js";
import { isJsonWanted, printable } from "./output.js";
import { withRemedy } from "./remedies.js";

export const EXIT = {
  /** Refused or failed. */
  failed: 1,
  /** Bad flags or configuration. */
  usage: 2,
  /** The command worked and the answer is no: a login is denied, or a change is not enforced everywhere. */
  no: 3,
} as const;

export class CliError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
    /** The server's ErrorReason, if it gave one. */
    readonly reason: string = "",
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
  // Commander has printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  const message = withRemedy(messageOf(error), error instanceof Refusal ? error.metadata.remedy : undefined);
  const reason = error instanceof CliError || error instanceof Refusal ? error.reason : "";
  const lines = message.split("\n").map((line) => `error: ${printable(line)}`);
  console.error(isJsonWanted() ? JSON.stringify({ error: { reason, message } }) : lines.join("\n"));
  return error instanceof CliError ? error.exitCode : EXIT.failed;
}
