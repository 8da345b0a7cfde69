import { type Process, until } from "../test/support/processes.js";

const START_MS = 120_000;

/** Waits until another engine's health check passes. */
export async function untilHealthy(name: string, server: Process, url: string): Promise<void> {
  const isUp = (): Promise<boolean> => {
    if (!server.alive) throw new Error(`${name} ended:\n${server.stdout}${server.stderr}`);
    return fetch(url).then(
      ({ ok }) => ok,
      () => false,
    );
  };
  await until(`${name} to start`, isUp, START_MS);
}
