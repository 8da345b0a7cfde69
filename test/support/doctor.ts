import { expect } from "vitest";
import { QUICK_CLI, until } from "./processes.js";

/** Starts a server whose clock is five minutes fast. */
export const FAST_CLOCK = {
  command: [
    process.execPath,
    "--import",
    "data:text/javascript,const { now } = Date; Date.now = () => now() + 300_000;",
    QUICK_CLI,
  ],
};

/** Runs `doctor` at a control plane until its report matches, and returns the report. */
export async function diagnosis(platform, code, pattern, control = platform.control) {
  let last;
  const matches = async () => {
    last = await platform.cli(["doctor", "--url", `http://${control.http}`]);
    if (last.code === code && pattern.test(last.stdout)) return true;
    await new Promise((resolve) => setTimeout(resolve, 200));
  };
  await until("the diagnosis", matches, 40_000).catch(() => {});
  expect(last).toMatchObject({ code, stdout: expect.stringMatching(pattern) });
  return last.stdout;
}

export const allWell = (platform, control) => diagnosis(platform, 0, /All is well/, control);
