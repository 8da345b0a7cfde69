import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { freePort, Process, QUICK_CLI, ROOT } from "../../../support/processes.js";

export const TUTORIAL = readFileSync(`${ROOT}docs/getting-started/forced-sso.md`, "utf8");
const { scripts } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));

/** Runs the tutorial's commands, on free ports and with its file in the sandbox. Gives the URLs that it says to open. */
export async function runTutorial(sandbox) {
  const ports = {};
  for (const port of [7420, 7421, 7450, 7451, 7453]) ports[port] = String(await freePort());
  const local = (text) =>
    text
      .replace(/\b74\d\d\b/g, (port) => ports[port])
      .replaceAll("/tmp/", `${sandbox.root}/`)
      // With no npm in between, stopping the shell stops the server.
      .replace("npm start --", `exec ${scripts.start}`)
      .replace("npm run example:better-auth", `exec ${scripts["example:better-auth"]}`)
      .replaceAll("dist/cli/main.js", QUICK_CLI);
  const blocks = [...TUTORIAL.matchAll(/```\w+\n([\s\S]*?)```/g)].map(([, block]) => local(block));
  const [startDomaingate, addWebhook, startApplication, printed] = blocks;
  expect(blocks).toHaveLength(4);
  const env = {
    PATH: `${ROOT}node_modules/.bin:${process.env.PATH}`,
    DOMAINGATE_GRPC_LISTEN: `127.0.0.1:${ports[7420]}`,
    DOMAINGATE_HTTP_LISTEN: `127.0.0.1:${ports[7421]}`,
    DOMAINGATE_OPS_LISTEN: "127.0.0.1:0",
    SIDECAR_ADDRESS: `127.0.0.1:${ports[7420]}`,
    PORT: ports[7450],
    STAND_INS_PORT: ports[7451],
    DNS_PORT: ports[7453],
  };
  function terminal(script) {
    const shell = new Process("bash", ["-ec", script], { cwd: ROOT, env });
    sandbox.defer(() => shell.stop("SIGTERM"));
    return shell;
  }
  const exportLine = await terminal(startDomaingate).line(/export /);
  const application = terminal(`${exportLine}\n${addWebhook}${startApplication}`);
  await application.line(/customers' mail/);
  expect(application.stdout).toContain(printed);
  const [app, standIns] = printed.match(/http\S+/g);
  return { app, standIns };
}
