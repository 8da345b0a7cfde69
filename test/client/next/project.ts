import { cpSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { freePort, Process, ROOT, run } from "../../support/processes.js";

const NEXT = {
  next: "16.5.3",
  react: "19.3.1",
  "react-dom": "19.3.1",
  typescript: "5.9.3",
  "@types/node": "20.19.43",
  "@types/react": "19.3.4",
};
const SECRET = "a secret of the tests, of at least 32 characters";
const ENV = {
  NODE_ENV: "production",
  NEXT_TELEMETRY_DISABLED: "1",
  BETTER_AUTH_TELEMETRY: "0",
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  AUTH_SECRET: SECRET,
  BETTER_AUTH_SECRET: SECRET,
};

/** A Next.js project outside the checkout. Its applications take turns in it, so that Next.js is installed once. */
export class Project {
  #client;
  #server;

  constructor(private readonly sandbox) {
    this.directory = sandbox.directory();
    sandbox.defer(() => this.#server?.stop());
  }

  /** Installs, builds and starts the application in a folder beside this file, and gives its origin. */
  async start(folder, packages, gateAddress) {
    await this.#server?.stop();
    const cwd = this.directory;
    for (const name of readdirSync(cwd))
      if (name !== "node_modules") rmSync(`${cwd}/${name}`, { recursive: true });
    for (const name of ["common", folder]) cpSync(new URL(name, import.meta.url), cwd, { recursive: true });

    const port = String(await freePort());
    const origin = `http://localhost:${port}`;
    const urls = { AUTH_URL: origin, NEXTAUTH_URL: origin, BETTER_AUTH_URL: origin };
    const options = { cwd, env: { ...ENV, ...urls, GATE_ADDRESS: gateAddress } };
    const succeed = async (command, ...args) => {
      const { code, stdout, stderr } = await run(command, args, options);
      expect(code, stdout + stderr).toBe(0);
      return stdout.trim();
    };
    this.#client ??= await succeed(
      process.execPath,
      `${ROOT}scripts/pack-client.js`,
      this.sandbox.directory(),
    );
    const dependencies = { ...NEXT, ...packages, "domaingate-client": `file:${this.#client}` };
    writeFileSync(`${cwd}/package.json`, JSON.stringify({ private: true, dependencies }));
    await succeed("npm", "install", "--ignore-scripts");

    const next = "node_modules/next/dist/bin/next";
    await succeed(process.execPath, next, "build");
    this.#server = new Process(process.execPath, [next, "start", "-H", "localhost", "-p", port], options);
    await this.#server.line(/Ready/);
    return origin;
  }
}

/** Keeps cookies, and follows no redirect. */
export function browserAt(origin) {
  const cookies = new Map();
  return async (path, body) => {
    const json = body && !(body instanceof URLSearchParams);
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const response = await fetch(origin + path, {
      method: body ? "POST" : "GET",
      body: json ? JSON.stringify(body) : body,
      headers: { origin, cookie, ...(json && { "content-type": "application/json" }) },
      redirect: "manual",
    });
    for (const line of response.headers.getSetCookie())
      cookies.set(.../^([^=]+)=([^;]*)/.exec(line).slice(1));
    return response;
  };
}
