import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, copyFileSync, cpSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

/** Where scripts/keycloak.sh leaves the provider and Keycloak's distribution. */
export const TARGET = fileURLToPath(new URL("../../integrations/keycloak/target/", import.meta.url));
export const ADMIN_PASSWORD = "admin";

/** These make Keycloak start sooner, at some cost in speed later. */
const QUICK_JVM =
  "-Xms256m -Xmx768m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.net.preferIPv4Stack=true";

/** A copy of Keycloak in a temporary directory. It listens on loopback, and ends with this process. */
export class KeycloakServer {
  readonly home = mkdtempSync(join(tmpdir(), "dg-keycloak-"));
  readonly logFile = join(this.home, "server.log");
  readonly url: string;
  #script: ChildProcess | undefined;

  constructor(
    readonly port: number,
    version: string | undefined = process.env.KEYCLOAK_VERSION,
  ) {
    this.url = `http://127.0.0.1:${port}`;
    process.on("exit", () => this.remove());
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(1));
    cpSync(`${TARGET}keycloak-${version}`, this.home, { recursive: true });
  }

  addProvider(): void {
    copyFileSync(`${TARGET}domaingate-keycloak.jar`, join(this.home, "providers/domaingate-keycloak.jar"));
  }

  async build(options: string[] = []): Promise<void> {
    const [code] = await once(this.#run(["build", "--db=dev-file", ...options], {}), "exit");
    if (code !== 0) throw new Error(`Keycloak did not build:\n${this.log}`);
  }

  /** Resolves once it serves, and rejects with its log if it ends first. */
  async start(variables: Record<string, string> = {}): Promise<void> {
    this.#run(["start", "--optimized"], {
      KC_HTTP_ENABLED: "true",
      KC_HTTP_HOST: "127.0.0.1",
      KC_HTTP_PORT: String(this.port),
      KC_HOSTNAME_STRICT: "false",
      KC_CACHE: "local",
      KC_BOOTSTRAP_ADMIN_USERNAME: "admin",
      KC_BOOTSTRAP_ADMIN_PASSWORD: ADMIN_PASSWORD,
      ...variables,
    });
    while (!this.log.includes("Listening on") || !(await fetch(`${this.url}/realms/master`)).ok) {
      if (!this.#script) throw new Error(`Keycloak did not start:\n${this.log}`);
      await sleep(250);
    }
  }

  get log(): string {
    return readFileSync(this.logFile, "utf8");
  }

  /** Signals the whole process group, as kc.sh runs Java as its child. */
  signal(name: NodeJS.Signals): void {
    if (this.#script?.pid) process.kill(-this.#script.pid, name);
  }

  async stop(): Promise<void> {
    if (this.#script?.kill()) await once(this.#script, "exit");
  }

  remove(): void {
    this.signal("SIGKILL");
    this.#script = undefined;
    rmSync(this.home, { recursive: true, force: true, maxRetries: 3 });
  }

  #run(args: string[], variables: Record<string, string>): ChildProcess {
    const log = openSync(this.logFile, "w");
    this.#script = spawn(join(this.home, "bin/kc.sh"), args, {
      detached: true,
      stdio: ["ignore", log, log],
      env: { ...process.env, JAVA_OPTS: QUICK_JVM, ...variables },
    }).on("exit", () => {
      this.#script = undefined;
    });
    closeSync(log);
    return this.#script;
  }
}
