import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { cli } from "../support/cli.js";
import { checkPods, checkSchema, checkSelectors, envOf, podsOf, render } from "../support/deployment.js";
import { suiteSandbox, testSandbox } from "../support/fixtures.js";
import { expectBlockToArrive, Kubelet } from "../support/pods.js";

const sandbox = suiteSandbox();

describe.each([
  ["kubernetes", 1],
  ["kubernetes-postgresql", 2],
])("deploy/%s", (directory, replicas) => {
  let objects;

  beforeAll(async () => {
    objects = [
      ...(await render(sandbox, `deploy/${directory}/setup`)),
      ...(await render(sandbox, `deploy/${directory}`)),
    ];
  });

  const find = (kind, name) =>
    objects.find((object) => object.kind === kind && object.metadata.name === name);
  const controlPod = () => find("StatefulSet", "control").spec.template;
  const authPod = () => find("Deployment", "auth-server").spec.template;

  test("every object fits its schema", () => {
    expect(objects.length).toBeGreaterThan(10);
    for (const object of objects) checkSchema(object);
  });

  test("the schema check catches a wrong type and a misspelt field", () => {
    const spoilt = (from, to) => JSON.parse(JSON.stringify(find("StatefulSet", "control")).replace(from, to));
    expect(() => checkSchema(spoilt(/"replicas":\d/, '"replicas":"one"'))).toThrow("replicas");
    expect(() => checkSchema(spoilt("readOnlyRootFilesystem", "readOnlyRoot"))).toThrow("readOnlyRoot");
  });

  test("every pod is restricted, and every Service and NetworkPolicy selects one", () => {
    expect(podsOf(objects)).toHaveLength(4);
    checkPods(podsOf(objects));
    checkSelectors(objects);
  });

  test("the control plane keeps the fields that Kubernetes cannot change in place", () => {
    const { template, ...fixed } = find("StatefulSet", "control").spec;
    const selector = { matchLabels: { "app.kubernetes.io/name": "domaingate-control" } };
    expect(fixed).toEqual({ replicas, selector, serviceName: "control" });
    const record = template.spec.volumes.find(({ name }) => name === "record");
    const source = replicas > 1 ? { emptyDir: {} } : { persistentVolumeClaim: { claimName: "record" } };
    expect(record).toEqual({ name: "record", ...source });
  });

  test("Argo CD may delete neither the record's claim nor its namespace", () => {
    for (const { metadata } of [find("PersistentVolumeClaim", "record"), find("Namespace", "domaingate")])
      expect(metadata.annotations).toEqual({ "argocd.argoproj.io/sync-options": "Prune=false,Delete=false" });
  });

  test("the sidecar is native and decides on loopback only", () => {
    const [sidecar] = authPod().spec.initContainers;
    const env = envOf(sidecar);
    expect(sidecar.restartPolicy).toBe("Always");
    // Istio rewrites every other kind of probe.
    expect(sidecar.startupProbe.exec.command).toContain("health");
    expect(env.DOMAINGATE_GRPC_LISTEN).toMatch(/^127\.0\.0\.1:/);
    expect(env.DOMAINGATE_HTTP_LISTEN).toMatch(/^127\.0\.0\.1:/);
    expect(envOf(authPod().spec.containers[0]).GATE_ADDRESS).toBe(env.DOMAINGATE_GRPC_LISTEN);
  });

  test("the containers, run with their own arguments and variables, pass their probes and decide", async () => {
    const kubelet = new Kubelet(testSandbox());
    const password = "from-the-secret";
    await kubelet.redis(find("Deployment", "redis").spec.template, password, "redis(.domaingate.svc)?");
    kubelet.provide("domaingate-redis", { password });
    const pki = sandbox.directory();
    await makeCertificates(pki);
    const pem = (name) => readFileSync(`${pki}/${name}`, "utf8");
    kubelet.provide("domaingate-tls", { "tls.crt": pem("server.crt"), "tls.key": pem("server.key") });
    if (replicas > 1) kubelet.provide("domaingate-database", { url: await sandbox.database() });

    const maintenance = find("Pod", "maintenance");
    const record = kubelet.provide("record");
    const env = kubelet.env(maintenance, { env: [], ...maintenance.spec.containers[0] });
    const { publicKey, staffKey, feedKey } = JSON.parse(
      (await cli(["init", "--data-dir", record, "--with-feed-key", "--json"], { env })).stdout,
    );
    kubelet.provide("domaingate-public-key", { "public-key": publicKey });

    // The other set-up keeps its Redis, and must start without this Secret.
    if (replicas === 1) kubelet.provide("domaingate-feed-key", { "feed-key": feedKey });

    const controls = await Promise.all(Array.from({ length: replicas }, () => kubelet.start(controlPod())));
    const sidecar = await kubelet.start(authPod());
    if (replicas === 1) await kubelet.stopRedis();
    await expectBlockToArrive(controls.at(-1), sidecar, `${pki}/ca.crt`, staffKey);
  });
});
