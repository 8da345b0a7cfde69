import { expect } from "vitest";
import { parseAllDocuments } from "yaml";
import { domaingate, ROOT, run } from "./processes.js";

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
  const help = (await domaingate([command, "--help"])).stdout;
  const known = [...help.matchAll(/^ {2}--([\w-]+)/gm)].map(
    ([, flag = ""]) => `DOMAINGATE_${flag.toUpperCase().replaceAll("-", "_")}`,
  );
  return Object.keys(env).filter((name) => !known.includes(name));
}
