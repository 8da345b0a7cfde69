import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { beforeAll, expect, test } from "vitest";
import { render, unknownVariables } from "../support/deployment.js";
import { suiteSandbox } from "../support/fixtures.js";
import { domaingate, ROOT, run } from "../support/processes.js";
import { verdict } from "../support/sandbox.js";

const sandbox = suiteSandbox();
let objects;

beforeAll(async () => {
  objects = [
    ...(await render(sandbox, "deploy/kubernetes/setup")),
    ...(await render(sandbox, "deploy/kubernetes")),
  ];
});

const find = (kind, name) => objects.find((object) => object.kind === kind && object.metadata.name === name);
const pods = () =>
  objects.map((object) => (object.kind === "Pod" ? object : object.spec?.template)).filter(Boolean);
const containersOf = ({ spec }) => [...(spec.initContainers ?? []), ...spec.containers];
const envOf = ({ env }) =>
  Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));
const controlPod = () => find("StatefulSet", "control").spec.template;
const authPod = () => find("Deployment", "auth-server").spec.template;

/** Kubernetes's schemas let unknown fields pass, so a field that the validator never reads is reported too. */
function checkSchema(object) {
  const { [object.kind]: Model } = createRequire(import.meta.url)(
    `kubernetes-models/${object.apiVersion}/${object.kind}`,
  );
  const unread = new Set();
  function watched(value, path) {
    if (typeof value !== "object" || value === null) return value;
    const copy = Array.isArray(value) ? [] : {};
    for (const [key, child] of Object.entries(value)) {
      const inner = watched(child, `${path}.${key}`);
      unread.add(`${path}.${key}`);
      const get = () => {
        unread.delete(`${path}.${key}`);
        return inner;
      };
      Object.defineProperty(copy, key, { enumerable: true, get });
    }
    return copy;
  }
  Model.prototype.validate.call(watched(object, object.kind));
  if (unread.size > 0) throw new Error(`unknown fields: ${[...unread]}`);
}

test("every object fits its schema", () => {
  expect(objects.length).toBeGreaterThan(10);
  for (const object of objects) checkSchema(object);
});

test("the schema check catches a wrong type and a misspelt field", () => {
  const spoilt = (from, to) => JSON.parse(JSON.stringify(find("StatefulSet", "control")).replace(from, to));
  expect(() => checkSchema(spoilt('"replicas":1', '"replicas":"one"'))).toThrow("replicas");
  expect(() => checkSchema(spoilt("readOnlyRootFilesystem", "readOnlyRoot"))).toThrow("readOnlyRoot");
});

test("every pod has the restricted profile and resources", () => {
  expect(pods()).toHaveLength(4);
  for (const pod of pods()) {
    expect(pod.spec.securityContext).toMatchObject({
      runAsNonRoot: true,
      seccompProfile: { type: "RuntimeDefault" },
    });
    for (const container of containersOf(pod)) {
      expect(container.securityContext).toEqual({
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ["ALL"] },
      });
      expect(container.resources).toMatchObject({
        requests: { cpu: expect.any(String) },
        limits: { memory: expect.any(String) },
      });
      for (const { name } of container.volumeMounts ?? [])
        expect(pod.spec.volumes.map((volume) => volume.name)).toContain(name);
    }
  }
});

test("the sidecar is native and decides on loopback only, and the control plane is one replica", () => {
  const [sidecar] = authPod().spec.initContainers;
  const env = envOf(sidecar);
  expect(sidecar.restartPolicy).toBe("Always");
  expect(env.DOMAINGATE_GRPC_LISTEN).toMatch(/^127\.0\.0\.1:/);
  expect(env.DOMAINGATE_HTTP_LISTEN).toMatch(/^127\.0\.0\.1:/);
  expect(envOf(authPod().spec.containers[0]).GATE_ADDRESS).toBe(env.DOMAINGATE_GRPC_LISTEN);
  expect(find("StatefulSet", "control").spec.replicas).toBe(1);
});

test("every Service and NetworkPolicy selects a pod, and names only ports that it has", () => {
  for (const { kind, metadata, spec } of objects.filter(({ kind }) => /Service|NetworkPolicy/.test(kind))) {
    const labels = Object.entries(spec.selector ?? spec.podSelector.matchLabels ?? {});
    const selected = pods().filter((pod) =>
      labels.every(([key, value]) => pod.metadata.labels?.[key] === value),
    );
    expect(selected, metadata.name).not.toEqual([]);
    const ports = selected.flatMap(containersOf).flatMap(({ ports = [] }) => ports.flatMap(Object.values));
    const named = kind === "Service" ? spec.ports : (spec.ingress ?? []).flatMap((rule) => rule.ports);
    for (const { port, targetPort } of named) expect(ports).toContain(targetPort ?? port);
  }
});

test("the containers, run with their own arguments and variables, pass their probes and decide", async () => {
  const password = "from-the-secret";
  const redis = await sandbox.redis(
    find("Deployment", "redis").spec.template.spec.containers[0].args.map((arg) =>
      arg.replace("$(REDIS_PASSWORD)", password),
    ),
  );
  const [record, redisSecret, tls] = [sandbox.directory(), sandbox.directory(), sandbox.directory()];
  writeFileSync(`${redisSecret}/password`, password);
  const certificate =
    "req -x509 -newkey rsa:2048 -nodes -subj /CN=control -addext subjectAltName=IP:127.0.0.1";
  await run("openssl", [...certificate.split(" "), "-keyout", `${tls}/tls.key`, "-out", `${tls}/tls.crt`]);
  const { publicKey, staffKey } = JSON.parse(
    (await domaingate(["init", "--data-dir", record, "--json"])).stdout,
  );
  const sources = { record, "domaingate-redis": redisSecret, "domaingate-tls": tls };

  /** Volumes become directories, and the harness moves the three listeners to free loopback ports. */
  async function start(pod) {
    const container = containersOf(pod)[0];
    const env = envOf(container);
    expect(await unknownVariables(container.args[0], env)).toEqual([]);
    env.DOMAINGATE_REDIS_URL = env.DOMAINGATE_REDIS_URL.replace(
      /\/\/redis\b[\w.]*:6379$/,
      `//127.0.0.1:${redis.port}`,
    );
    expect(env.DOMAINGATE_REDIS_URL).toBe(redis.url);
    if (env.DOMAINGATE_PUBLIC_KEY) env.DOMAINGATE_PUBLIC_KEY = publicKey;
    for (const { name, mountPath } of container.volumeMounts) {
      const { secret, persistentVolumeClaim, emptyDir } = pod.spec.volumes.find(
        (volume) => volume.name === name,
      );
      const directory = emptyDir
        ? sandbox.directory()
        : sources[secret?.secretName ?? persistentVolumeClaim.claimName];
      for (const [key, value] of Object.entries(env))
        if (value.startsWith(mountPath)) env[key] = value.replace(mountPath, directory);
    }
    expect(env.DOMAINGATE_DATA_DIR).toContain(sandbox.root);
    const [command, ...args] = container.args;
    const server = await sandbox.server(command, env.DOMAINGATE_DATA_DIR, args, { env }).start();
    for (const { httpGet } of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
      const port = container.ports.find(({ name }) => name === httpGet.port)?.containerPort ?? httpGet.port;
      expect(env.DOMAINGATE_OPS_LISTEN).toBe(`0.0.0.0:${port}`);
      await expect.poll(async () => (await server.get(httpGet.path)).status).toBe(200);
    }
    return server;
  }
  const [control, sidecar] = await Promise.all([start(controlPod()), start(authPod())]);

  const applied = await domaingate(["apply", `${ROOT}examples/policies.yaml`, "--assume-verified", "--yes"], {
    env: {
      DOMAINGATE_URL: `https://${control.http}`,
      DOMAINGATE_CA_FILE: `${tls}/tls.crt`,
      DOMAINGATE_TOKEN: staffKey,
    },
  });
  expect(applied.code, applied.stderr).toBe(0);
  await expect.poll(() => verdict(sidecar, "blocked.example")).toBe("EmailDomainBlocked");
});
