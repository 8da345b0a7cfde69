// Writes the plain manifests in deploy/kubernetes* from the Helm chart. With --check, it only fails if they differ.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Document, isPair, isScalar, parseAllDocuments, visit } from "yaml";

const root = join(import.meta.dirname, "..");
const named = (items, name) => items.find((item) => item.name === name);

/** The chart's objects by "Kind/name", as the plain manifests have them. */
function render(values) {
  const chart = mkdtempSync(join(tmpdir(), "domaingate-chart-"));
  try {
    const helm = join(root, "deploy/helm");
    for (const part of ["Chart.yaml", "values.yaml", "templates"])
      cpSync(join(helm, "domaingate", part), join(chart, part), { recursive: true });
    cpSync(join(helm, "plain-manifests.yaml"), join(chart, "templates/plain-manifests.yaml"));
    const text = execFileSync(
      join(root, "scripts/helm.sh"),
      ["template", "domaingate", chart, "--namespace", "domaingate", "--values", "-"],
      {
        input: JSON.stringify({
          image: { repository: "domaingate" },
          control: { tlsSecret: "domaingate-tls" },
          ...values,
        }),
        encoding: "utf8",
      },
    );
    const objects = parseAllDocuments(text).flatMap(
      (document) => document.toJS({ reviver: withoutRelease }) ?? [],
    );
    const byId = Object.fromEntries(
      objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]),
    );
    adapt(byId);
    return byId;
  } finally {
    rmSync(chart, { recursive: true });
  }
}

/** Plain objects belong to no release, so they have short names and none of its labels. */
function withoutRelease(key, value) {
  if (key === "app.kubernetes.io/instance" || key === "helm.sh/resource-policy") return undefined;
  if (key !== "metadata" || !value.labels?.["app.kubernetes.io/part-of"]) return value;
  const { name, annotations = {} } = value;
  return {
    name: name.replace(/^domaingate-/, ""),
    ...(Object.keys(annotations).length > 0 && { annotations }),
  };
}

/** With the plain manifests, the operator runs init and hands out the keys, and the kustomization names the image. */
function adapt(objects) {
  const set = objects["StatefulSet/control"].spec;
  set.serviceName = "control";
  const control = set.template.spec;
  delete control.serviceAccountName;
  delete control.initContainers;
  control.volumes = control.volumes.filter(({ name }) => name !== "service-account");
  const claim = named(control.volumes, "record").persistentVolumeClaim;
  if (claim) {
    claim.claimName = "record";
    objects["PersistentVolumeClaim/record"].metadata.namespace = "domaingate";
  }

  const auth = objects["Deployment/auth-server"].spec.template.spec;
  const keys = named(auth.volumes, "domaingate-keys");
  delete keys.secret;
  keys.configMap = { name: "domaingate-public-key" };
  named(auth.volumes, "domaingate-feed-key").secret = { secretName: "domaingate-feed-key", optional: true };
  const sidecar = named(auth.initContainers, "domaingate");
  named(sidecar.env, "DOMAINGATE_CONTROL_URL").value = "https://control.domaingate.svc:7431";

  for (const [container, redisHost] of [
    [named(control.containers, "control"), "redis"],
    [sidecar, "redis.domaingate.svc"],
  ]) {
    container.image = "domaingate";
    named(container.env, "DOMAINGATE_REDIS_URL").value = `redis://${redisHost}:6379`;
  }
}

/** The strategic merge patch that turns `from` into `to`. It can add and change named items, but not remove them. */
function patch(from, to) {
  if (from === undefined || typeof to !== "object") return to ?? null;
  if (Array.isArray(to)) {
    const changed = to.filter((item) => !isDeepStrictEqual(named(from, item.name), item));
    return changed.map((item) => ({ name: item.name, ...patch(named(from, item.name), item) }));
  }
  const keys = Object.keys({ ...from, ...to }).filter((key) => !isDeepStrictEqual(from[key], to[key]));
  return Object.fromEntries(keys.map((key) => [key, patch(from[key], to[key])]));
}

/** Puts each short collection of scalars on one line. kubectl reads YAML 1.1. */
function format(object) {
  const document = new Document(object, { version: "1.1" });
  visit(document, {
    Scalar(_, node) {
      // Older parsers refuse a bare colon between braces.
      if (String(node.value).includes(":")) node.type = "QUOTE_DOUBLE";
    },
    Collection(_, node) {
      node.flow =
        node.items.every((item) => isScalar(isPair(item) ? item.value : item)) &&
        JSON.stringify(node).length < 100;
    },
  });
  return document.toString({ lineWidth: 0 });
}

const sqlite = render({});
const postgres = render({ database: { secret: "domaingate-database" } });
const pick = (...ids) => ids.map((id) => sqlite[id]);
const { spec, ...controlHeader } = sqlite["StatefulSet/control"];

const files = {
  "kubernetes/control.yaml": [
    "One control plane, which is all that SQLite allows. ../kubernetes-postgresql runs several.",
    pick("StatefulSet/control", "Service/control"),
  ],
  "kubernetes/redis.yaml": [
    "A Redis to start with. It saves nothing, because the control plane rebuilds whatever Redis loses.",
    pick("Deployment/redis", "Service/redis"),
  ],
  "kubernetes/auth-server.yaml": [
    "A stand-in for your auth server. Copy the init container, its volumes and the domaingate-sidecar label.",
    pick("Deployment/auth-server"),
  ],
  "kubernetes/network-policy.yaml": [
    "Nothing reaches a pod of this namespace unless a policy below lets it in.",
    pick(
      "NetworkPolicy/deny-ingress",
      "NetworkPolicy/redis",
      "NetworkPolicy/control",
      "NetworkPolicy/auth-server",
    ),
  ],
  "kubernetes/setup/record.yaml": [
    "The volume holds the only copy of the record and its signing key. Use block storage: SQLite is unsafe on NFS.",
    pick("Namespace/domaingate", "PersistentVolumeClaim/record"),
  ],
  "kubernetes/setup/maintenance.yaml": [
    "An idle pod in which to `kubectl exec` init or restore. As a Job, init would print the staff key into a log.",
    pick("Pod/maintenance"),
  ],
  "kubernetes-postgresql/control.yaml": [
    "A patch for ../kubernetes/control.yaml.",
    [{ ...controlHeader, spec: patch(spec, postgres["StatefulSet/control"].spec) }],
  ],
  "kubernetes-postgresql/disruption-budget.yaml": [
    "Keeps one control plane running while nodes are drained.",
    [postgres["PodDisruptionBudget/control"]],
  ],
};

for (const [file, [purpose, objects]] of Object.entries(files)) {
  const path = join(root, "deploy", file);
  const text = `# Generated from deploy/helm by scripts/generate-manifests.js.\n# ${purpose}\n${objects.map(format).join("---\n")}`;
  if (!process.argv.includes("--check")) writeFileSync(path, text);
  else if (readFileSync(path, "utf8") !== text) {
    console.error(`deploy/${file} is out of date; run npm run generate.`);
    process.exitCode = 1;
  }
}
