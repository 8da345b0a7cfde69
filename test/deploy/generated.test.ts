import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ROOT, run } from "../support/processes.js";

const read = (path) => readFileSync(ROOT + path, "utf8");

test("the plain manifests are what the chart generates", async () => {
  const { code, stderr } = await run(process.execPath, [`${ROOT}scripts/generate-manifests.js`, "--check"]);
  expect(code, stderr).toBe(0);
});

test("the chart, the manifests and their guides have the package's version", () => {
  const { version } = JSON.parse(read("package.json"));
  expect(parse(read("deploy/helm/domaingate/Chart.yaml"))).toMatchObject({ version, appVersion: version });
  for (const directory of ["kubernetes", "kubernetes/setup"]) {
    const { images } = parse(read(`deploy/${directory}/kustomization.yaml`));
    expect(images).toContainEqual(expect.objectContaining({ name: "domaingate", newTag: version }));
  }
  expect(read("docs/guides/deployment.md")).toContain(`domaingate:${version}`);
  expect(read("docs/guides/helm.md")).toContain(`name: domaingate, version: ${version}`);
});
