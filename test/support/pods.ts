import { copyFileSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { cli } from "./cli.js";
import { containersOf, envOf, unknownVariables } from "./deployment.js";
import { ROOT, until } from "./processes.js";
import { verdict } from "./sandbox.js";

/** Runs containers as processes. Volumes become directories, and listeners move to free loopback ports. */
export class Kubelet {
  readonly #sources: Record<string, string> = {};
  #redis = { named: "", real: "" };
  #redisServer;
  /** The control plane that was started last, which stands for its Service. */
  #control;

  constructor(readonly sandbox) {}

  /** Stands for the Secret, ConfigMap or claim of that name. */
  provide(name: string, files: Record<string, string> = {}): string {
    this.#sources[name] ??= this.sandbox.directory();
    for (const [file, content] of Object.entries(files))
      writeFileSync(`${this.#sources[name]}/${file}`, content);
    return this.#sources[name];
  }

  /** `hosts` is a pattern for the names of its Service. */
  async redis(pod, password: string, hosts: string) {
    const args = pod.spec.containers[0].args.map((arg) => arg.replace("$(REDIS_PASSWORD)", password));
    this.#redisServer = await this.sandbox.redis(args);
    this.#redis = { named: `^redis://${hosts}:6379$`, real: this.#redisServer.url };
  }

  stopRedis() {
    return this.#redisServer.process.stop();
  }

  env(pod, container) {
    const env = envOf(container);
    if (env.DOMAINGATE_REDIS_URL) {
      expect(env.DOMAINGATE_REDIS_URL).toMatch(new RegExp(this.#redis.named));
      env.DOMAINGATE_REDIS_URL = this.#redis.real;
    }
    if (env.DOMAINGATE_CONTROL_URL) {
      expect(env.DOMAINGATE_CONTROL_URL).toMatch(
        /^https:\/\/(gate-control\.ns|control\.domaingate)\.svc:7431$/,
      );
      env.DOMAINGATE_CONTROL_URL = `https://${this.#control.http}`;
    }
    for (const { name, mountPath } of container.volumeMounts) {
      const { secret, configMap, persistentVolumeClaim } = pod.spec.volumes.find(
        (volume) => volume.name === name,
      );
      const source = secret?.secretName ?? configMap?.name ?? persistentVolumeClaim?.claimName;
      let directory = source ? this.#sources[source] : this.sandbox.directory();
      if (secret?.optional) directory ??= this.sandbox.directory();
      expect(directory, source).toBeDefined();
      if (secret?.items) {
        const whole = directory;
        directory = this.sandbox.directory();
        for (const { key, path } of secret.items) copyFileSync(`${whole}/${key}`, `${directory}/${path}`);
      }
      for (const [key, value] of Object.entries(env))
        if (value.startsWith(mountPath)) env[key] = value.replace(mountPath, directory);
    }
    return env;
  }

  /** Starts the pod's domaingate server, and waits for its probes. */
  async start(pod) {
    const container = containersOf(pod).find(({ startupProbe }) => startupProbe);
    const env = this.env(pod, container);
    const [command, ...args] = container.args;
    expect(await unknownVariables(command, env)).toEqual([]);
    expect(env.DOMAINGATE_DATA_DIR).toContain(this.sandbox.root);
    const server = await this.sandbox.server(command, env.DOMAINGATE_DATA_DIR, args, { env }).start();
    if (command === "control") this.#control = server;
    for (const { httpGet, exec } of [
      container.startupProbe,
      container.readinessProbe,
      container.livenessProbe,
    ]) {
      if (exec) {
        const opsPort = env.DOMAINGATE_OPS_LISTEN.split(":").at(-1);
        const [program, ...probe] = exec.command.map((arg) =>
          arg.replace(`127.0.0.1:${opsPort}`, server.ops),
        );
        expect([program, probe.at(-1)]).toEqual(["domaingate", server.ops]);
        await until("the probe's command", async () => (await cli(probe, { env })).code === 0);
        continue;
      }
      const port = container.ports.find(({ name }) => name === httpGet.port)?.containerPort ?? httpGet.port;
      expect(env.DOMAINGATE_OPS_LISTEN).toBe(`[::]:${port}`);
      await until(httpGet.path, async () => (await server.get(httpGet.path)).status === 200);
    }
    return server;
  }
}

export async function expectBlockToArrive(control, sidecar, caFile: string, staffKey: string) {
  const env = {
    DOMAINGATE_URL: `https://${control.http}`,
    DOMAINGATE_CA_FILE: caFile,
    DOMAINGATE_TOKEN: staffKey,
  };
  const applied = await cli(["apply", `${ROOT}examples/policies.yaml`, "--assume-verified", "--yes"], {
    env,
  });
  expect(applied.code, applied.stderr).toBe(0);
  await expect.poll(() => verdict(sidecar, "blocked.example")).toBe("EmailDomainBlocked");
}
