import { createRequire } from "node:module";
import { expect } from "vitest";
import { parseAllDocuments } from "yaml";
import { cli } from "./cli.js";
import { ROOT, run } from "./processes.js";

export const podsOf = (objects) =>
  objects.map((object) => (object.kind === "Pod" ? object : object.spec?.template)).filter(Boolean);
export const containersOf = ({ spec }) => [...(spec.initContainers ?? []), ...spec.containers];
export const envOf = ({ env }) =>
  Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));

/** The objects of a kustomization. */
export async function render(sandbox, directory: string) {
  // Some builds of kubectl ask the current cluster for its version first, and port 0 is nobody's.
  const config = {
    clusters: [{ name: "none", cluster: { server: "http://127.0.0.1:0" } }],
    contexts: [{ name: "none", context: { cluster: "none" } }],
    "current-context": "none",
  };
  const env = { KUBECONFIG: sandbox.file("kubeconfig", JSON.stringify(config)) };
  const { code, stdout, stderr } = await run("kubectl", ["kustomize", ROOT + directory], { env });
  expect(code, stderr).toBe(0);
  return parseAllDocuments(stdout).map((document) => document.toJS());
}

/** The variables that a command does not know, and would ignore in silence. */
export async function unknownVariables(command: string, env: Record<string, string>): Promise<string[]> {
  const help = (await cli([command, "--help"])).stdout;
  const known = [...help.matchAll(/^ {2}--([\w-]+)/gm)].map(
    ([, flag = ""]) => `DOMAINGATE_${flag.toUpperCase().replaceAll("-", "_")}`,
  );
  return Object.keys(env).filter((name) => !known.includes(name));
}

/** Kubernetes's schemas let unknown fields pass, so a field that the validator never reads is reported too. */
export function checkSchema(object) {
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

/** Each has the restricted profile, resources, and every volume that it mounts. */
export function checkPods(pods) {
  for (const pod of pods) {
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
}

/** Each Service and NetworkPolicy selects a pod, and names only ports that it has. */
export function checkSelectors(objects) {
  for (const { kind, metadata, spec } of objects.filter(({ kind }) =>
    /^(Service|NetworkPolicy)$/.test(kind),
  )) {
    const labels = Object.entries(spec.selector ?? spec.podSelector.matchLabels ?? {});
    const selected = podsOf(objects).filter((pod) =>
      labels.every(([key, value]) => pod.metadata.labels?.[key] === value),
    );
    expect(selected, metadata.name).not.toEqual([]);
    const ports = selected.flatMap(containersOf).flatMap(({ ports = [] }) => ports.flatMap(Object.values));
    const named = kind === "Service" ? spec.ports : (spec.ingress ?? []).flatMap((rule) => rule.ports);
    for (const { port, targetPort } of named) expect(ports).toContain(targetPort ?? port);
  }
}
