import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { parseDatabaseUrl } from "../../src/control/store/postgres/database-url.js";
import { cli } from "../support/cli.js";
import {
  checkPods,
  checkSchema,
  checkSelectors,
  containersOf,
  envOf,
  podsOf,
} from "../support/deployment.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { mockSecret } from "../support/kubernetes-api.js";
import { expectBlockToArrive, Kubelet } from "../support/pods.js";
import { ROOT, run } from "../support/processes.js";

const sandbox = suiteSandbox();
const helm = (...args) =>
  run(`${ROOT}scripts/helm.sh`, args, { env: { KUBECONFIG: sandbox.file("kubeconfig", "") } });
let parent;

// A user's chart: the Deployment that the manual shows, with the packaged chart as its dependency.
beforeAll(async () => {
  parent = sandbox.directory("parent");
  const manual = readFileSync(`${ROOT}docs/guides/helm.md`, "utf8");
  writeFileSync(
    `${sandbox.directory("parent/templates")}/auth.yaml`,
    manual.match(/```yaml\n(apiVersion: apps[^`]+)/)[1],
  );
  writeFileSync(
    `${parent}/Chart.yaml`,
    "{ apiVersion: v2, name: auth, version: 1.0.0, dependencies: [{ name: domaingate, version: '*' }] }",
  );
  const { code, stderr } = await helm(
    "package",
    `${ROOT}deploy/helm/domaingate`,
    "-d",
    sandbox.directory("parent/charts"),
  );
  expect(code, stderr).toBe(0);
}, 300_000);

function template(values) {
  const all = { domaingate: { image: { repository: "registry.example/domaingate" }, ...values } };
  return helm("template", "gate", parent, "-n", "ns", "-f", sandbox.file("values.json", JSON.stringify(all)));
}

async function install(values) {
  const { code, stdout, stderr } = await template(values);
  expect(code, stderr).toBe(0);
  const objects = parseAllDocuments(stdout)
    .map((document) => document.toJS())
    .filter(Boolean);
  for (const object of objects) if (!object.apiVersion.startsWith("monitoring.")) checkSchema(object);
  checkPods(podsOf(objects).filter((pod) => !pod.metadata.labels.app));
  checkSelectors(objects);
  const find = (kind, name) =>
    objects.find((object) => object.kind === kind && object.metadata.name === name);
  return {
    objects,
    find,
    control: find("StatefulSet", "gate-control")?.spec,
    auth: find("Deployment", "auth-server").spec,
  };
}

test.each(["SQLite", "PostgreSQL"])(
  "on %s, what it renders sets itself up, survives an upgrade and decides",
  async (engine) => {
    const shared = engine === "PostgreSQL";
    const { find, control, auth } = await install(shared ? { database: { secret: "db" } } : {});
    expect(control.replicas).toBe(shared ? 2 : 1);
    expect(Boolean(find("PodDisruptionBudget", "gate-control"))).toBe(shared);
    expect(find("Role", "gate-control").rules[0]).toMatchObject({
      resourceNames: ["gate-keys"],
      verbs: ["get", "patch"],
    });
    for (const kept of [
      find("Secret", "gate-keys"),
      ...(shared ? [] : [find("PersistentVolumeClaim", "gate-record")]),
    ])
      expect(kept.metadata.annotations).toEqual({
        "helm.sh/resource-policy": "keep",
        "argocd.argoproj.io/sync-options": "Prune=false,Delete=false",
      });
    expect(auth.template.spec.volumes.at(-1).secret.items).toEqual([
      { key: "public-key", path: "public-key" },
    ]);

    const kubelet = new Kubelet(testSandbox());
    const dataOf = (name) =>
      Object.fromEntries(
        Object.entries<string>(find("Secret", name).data).map(([key, value]) => [key, atob(value)]),
      );
    const tls = kubelet.provide("gate-tls", dataOf("gate-tls"));
    kubelet.provide("gate-redis", dataOf("gate-redis"));
    if (shared) kubelet.provide("db", { url: await sandbox.database() });
    else kubelet.provide("gate-record");
    await kubelet.redis(
      find("Deployment", "gate-redis").spec.template,
      dataOf("gate-redis").password,
      "gate-redis.ns.svc",
    );

    const secret = await mockSecret(kubelet.sandbox, "ns", "gate-keys");
    const [init] = control.template.spec.initContainers;
    async function startControl() {
      const { code, stderr } = await cli(init.args, {
        env: { ...kubelet.env(control.template, init), ...secret.env },
      });
      expect(code, stderr).toBe(0);
      return kubelet.start(control.template);
    }
    const first = await startControl();
    if (!shared) await first.process.stop();
    const second = await startControl();
    expect(secret.version).toBe(2);

    kubelet.provide("gate-keys", secret.data);
    // On PostgreSQL, the sidecar must start and get the block from a control plane.
    if (shared) await kubelet.stopRedis();
    await expectBlockToArrive(
      second,
      await kubelet.start(auth.template),
      `${tls}/tls.crt`,
      secret.data["staff-key"],
    );
  },
);

test("a sidecar is given the control plane's feed by default, no other secret with it, and can do without", async () => {
  const secondWay = async (values) => {
    const { find, auth } = await install(values);
    const { initContainers, volumes } = auth.template.spec;
    return {
      url: envOf(initContainers[0]).DOMAINGATE_CONTROL_URL,
      mounted: volumes.flatMap(
        ({ secret }) => secret?.items?.map(({ key }) => `${secret.secretName}/${key}`) ?? [],
      ),
      admitted: JSON.stringify(find("NetworkPolicy", "gate-control") ?? "").includes("domaingate-sidecar"),
    };
  };
  expect(await secondWay({})).toEqual({
    url: "https://gate-control.ns.svc:7431",
    mounted: ["gate-keys/feed-key", "gate-tls/tls.crt", "gate-keys/public-key"],
    admitted: true,
  });
  expect(await secondWay({ sidecar: { controlFeed: { enabled: false } } })).toEqual({
    mounted: ["gate-keys/public-key"],
    admitted: false,
  });
  const elsewhere = { control: { enabled: false }, redis: { url: "redis://r" }, keysSecret: "k" };
  expect(await secondWay(elsewhere)).toEqual({ mounted: ["k/public-key"], admitted: false });
  const controlFeed = { url: "https://control.example", caSecret: "pki", caKey: "ca.crt" };
  expect(await secondWay({ ...elsewhere, sidecar: { controlFeed } })).toMatchObject({
    url: controlFeed.url,
    mounted: ["k/feed-key", "pki/ca.crt", "k/public-key"],
  });
});

test("your own Redis, certificate and variables take the place of the chart's, and monitoring has the alerts", async () => {
  const { objects, find, control, auth } = await install({
    redis: { url: "rediss://cache.example" },
    control: { tlsSecret: "mine", extraEnv: [{ name: "DOMAINGATE_SHUTDOWN_DELAY", value: "9s" }] },
    sidecar: {
      resources: { limits: { memory: "2Gi" } },
      diskLimit: "2Gi",
      extraVolumes: [{ name: "extra", emptyDir: {} }],
    },
    monitoring: { podMonitors: true, alerts: true, labels: { release: "prometheus" } },
  });
  expect(objects.filter(({ metadata }) => /redis|tls/.test(metadata.name))).toEqual([]);
  const [container] = control.template.spec.containers;
  const [sidecar] = auth.template.spec.initContainers;
  for (const env of [envOf(container), envOf(sidecar)]) {
    expect(env.DOMAINGATE_REDIS_URL).toBe("rediss://cache.example");
    expect(env.DOMAINGATE_REDIS_PASSWORD_FILE).toBeUndefined();
  }
  expect(container.env.filter(({ name }) => name.endsWith("DELAY")).map(({ value }) => value)).toEqual([
    "9s",
  ]);
  expect(control.template.spec.volumes.flatMap(({ secret }) => secret?.secretName ?? [])).toEqual(["mine"]);
  expect(sidecar.resources).toMatchObject({ requests: { cpu: "100m" }, limits: { memory: "2Gi" } });
  expect(auth.template.spec.volumes.at(-1).name).toBe("extra");
  expect(auth.template.spec.volumes).toContainEqual({
    name: "domaingate-replica",
    emptyDir: { sizeLimit: "2Gi" },
  });

  expect(find("PrometheusRule", "gate-alerts")).toMatchObject({
    metadata: { labels: { release: "prometheus" } },
    spec: parse(readFileSync(`${ROOT}deploy/alerts.yaml`, "utf8")),
  });
  for (const [name, pod, { ports }] of [
    ["control", control, container],
    ["sidecar", auth, sidecar],
  ]) {
    const { selector, podMetricsEndpoints } = find("PodMonitor", `gate-${name}`).spec;
    expect(pod.template.metadata.labels).toMatchObject(selector.matchLabels);
    expect(ports.map(({ name }) => name)).toContain(podMetricsEndpoints[0].port);
  }
});

test("sidecars can have a Redis password of their own", async () => {
  const { control, auth } = await install({
    redis: { url: "redis://r", passwordSecret: "writer" },
    sidecar: { redisPasswordSecret: "reader" },
  });
  const secretsOf = ({ template }) =>
    template.spec.volumes
      .map(({ secret }) => secret?.secretName)
      .filter((name) => /reader|writer/.test(name));
  expect([secretsOf(control), secretsOf(auth)]).toEqual([["writer"], ["reader"]]);
});

test("maintenance gives one idle pod with both records, and a chart for sidecars alone adds no object", async () => {
  const { control } = await install({
    control: { maintenance: true },
    database: { secret: "db" },
    persistence: { existingClaim: "old" },
  });
  const { initContainers, containers, volumes } = control.template.spec;
  expect([control.replicas, initContainers, containers[0].command[0]]).toEqual([1, undefined, "sleep"]);
  expect(volumes).toContainEqual({ name: "record", persistentVolumeClaim: { claimName: "old" } });
  expect(volumes).toContainEqual({ name: "database", secret: { secretName: "db" } });

  const { objects } = await install({
    control: { enabled: false },
    redis: { url: "redis://r" },
    keysSecret: "k",
  });
  expect(objects).toHaveLength(1);
});

// The values in the manual's section of that name.
const documented = (heading) =>
  parse(
    readFileSync(`${ROOT}docs/guides/helm.md`, "utf8")
      .split(`# ${heading}\n`)[1]
      .match(/```yaml\n([^`]+)/)[1],
  );

test("with the manual's values for OpenShift, every pod is restricted and none names a user or group", async () => {
  const pods = podsOf((await install(documented("OpenShift"))).objects);
  expect(pods).toHaveLength(3);
  for (const pod of pods) {
    expect(pod.spec.securityContext).toEqual({
      runAsNonRoot: true,
      seccompProfile: { type: "RuntimeDefault" },
    });
    for (const { securityContext } of containersOf(pod))
      expect(securityContext).toMatchObject({
        allowPrivilegeEscalation: false,
        capabilities: { drop: ["ALL"] },
      });
  }
  expect(JSON.stringify(pods)).not.toMatch(/runAsUser|runAsGroup|fsGroup/);
});

test("a digest, labels, annotations and security contexts reach their objects, and no label breaks a selector", async () => {
  const digest = `sha256:${"a".repeat(64)}`;
  const own = (runAsUser) => ({
    podLabels: { team: "identity", "app.kubernetes.io/name": "mine" },
    securityContext: { runAsUser },
  });
  const { stdout, stderr } = await template({
    image: { repository: "registry.example/domaingate", tag: "1", digest },
    control: { ...own(1), serviceAccountAnnotations: { role: "gate" } },
    redis: own(2),
    sidecar: { securityContext: { runAsUser: 3 } },
  });
  const objects = parseAllDocuments(stdout).flatMap((document) => document.toJS() ?? []);
  checkSelectors(objects);
  const image = `registry.example/domaingate:1@${digest}`;
  const containers = podsOf(objects).flatMap((pod) =>
    containersOf(pod).map(({ name, image, securityContext }) => [
      name,
      [image, securityContext.runAsUser, pod.metadata.labels.team],
    ]),
  );
  expect(Object.fromEntries(containers), stderr).toMatchObject({
    init: [image, 1, "identity"],
    control: [image, 1, "identity"],
    redis: ["redis:7-alpine", 2, "identity"],
    domaingate: [image, 3, undefined],
  });
  expect(objects.find(({ kind }) => kind === "ServiceAccount").metadata.annotations).toEqual({
    role: "gate",
  });
});

test("CloudNativePG's Secrets give a connection that checks the server's certificate", async () => {
  const { template } = (await install(documented("CloudNativePG"))).control;
  expect(template.spec.volumes).toContainEqual({
    name: "postgres-ca",
    secret: { secretName: "pg-ca", items: [{ key: "ca.crt", path: "ca.crt" }] },
  });
  const ca = sandbox.file("ca.crt", "the authority");
  expect(containersOf(template)).toHaveLength(2);
  for (const container of containersOf(template)) {
    const mounted = (volume, file) =>
      `${container.volumeMounts.find(({ name }) => name === volume).mountPath}/${file}`;
    const env = envOf(container);
    // Kubernetes expands only a variable that comes earlier.
    expect(Object.keys(env).filter((name) => name.includes("DATABASE"))).toEqual([
      "DATABASE_URI",
      "DOMAINGATE_DATABASE_URL",
      "DOMAINGATE_DATABASE_PASSWORD_FILE",
    ]);
    expect(env.DATABASE_URI).toEqual({ secretKeyRef: { name: "pg-app", key: "uri" } });
    expect(env.DOMAINGATE_DATABASE_PASSWORD_FILE).toBe(mounted("database", "password"));
    const settingsOf = (uri) =>
      parseDatabaseUrl(
        env.DOMAINGATE_DATABASE_URL.replace("$(DATABASE_URI)", uri).replace(
          mounted("postgres-ca", "ca.crt"),
          ca,
        ),
      );
    const uri = "postgresql://app:secret@pg-rw.ns:5432/app";
    expect(settingsOf(uri)).toMatchObject({
      database: "app",
      ssl: { host: "pg-rw.ns", ca: Buffer.from("the authority") },
    });
    expect(() => settingsOf(`${uri}?sslmode=disable`)).toThrow("sslmode");
  }
});

test.each([
  [{ control: { replicas: 2 } }, "need PostgreSQL"],
  [{ control: { replica: 2 } }, "replica"],
  [{ control: { enabled: false } }, "needs redis.url and keysSecret"],
  [{ sidecar: { extraEnv: [{ name: "A", value: true }] } }, "string"],
  [{ sidecar: { diskLimit: "2048m" } }, "diskLimit"],
  [{ image: {} }, "image.repository is required"],
])("it refuses %j", async (values, message) => {
  expect(await template(values)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
