import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { messageOf } from "../base/refusal.js";

const TIMEOUT_MS = 15_000;
const DENIALS = [401, 403, 404];

export interface SecretState {
  /** The names of its entries. */
  entries: string[];
  version: string;
}

/** One Secret in the namespace of the pod that this process runs in. */
export class KubernetesSecret {
  readonly #url: string;

  constructor(
    readonly name: string,
    private readonly accountDirectory: string,
  ) {
    const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = process.env;
    if (!host) throw new Error("this works only in a pod, and KUBERNETES_SERVICE_HOST is not set");
    const origin = `https://${host.includes(":") ? `[${host}]` : host}:${port}`;
    this.#url = `${origin}/api/v1/namespaces/${this.#account("namespace")}/secrets/${name}`;
  }

  async read(): Promise<SecretState> {
    const { data, metadata } = JSON.parse((await this.#call("GET", "", [200])).body);
    return { entries: Object.keys(data ?? {}), version: metadata.resourceVersion };
  }

  /** Throws if a write would be refused. */
  async checkWritable(): Promise<void> {
    await this.#call("PATCH", "?dryRun=All", [200], {});
  }

  /** False if the Secret has changed since `version`, and then nothing is written. */
  async add(entries: Record<string, string>, version: string): Promise<boolean> {
    const data = Object.fromEntries(Object.entries(entries).map(([key, value]) => [key, btoa(value)]));
    const patch = { metadata: { resourceVersion: version }, data };
    return (await this.#call("PATCH", "", [200, 409], patch)).status === 200;
  }

  async #call(
    method: string,
    query: string,
    expected: number[],
    patch?: object,
  ): Promise<{ status: number; body: string }> {
    let advice = `check that ${new URL(this.#url).origin} can be reached, and that ca.crt in ${this.accountDirectory} is its certificate authority`;
    try {
      const call = request(this.#url + query, {
        method,
        ca: this.#account("ca.crt"),
        // Like Kubernetes's own clients, trust ca.crt even if it holds an intermediate and no root.
        allowPartialTrustChain: true,
        agent: false,
        signal: AbortSignal.timeout(TIMEOUT_MS),
        headers: {
          authorization: `Bearer ${this.#account("token")}`,
          "content-type": "application/merge-patch+json",
        },
      });
      // An error after the headers reaches the response as well.
      call.on("error", () => {}).end(patch && JSON.stringify(patch));
      const [response] = (await once(call, "response")) as [IncomingMessage];
      const answer = { status: response.statusCode ?? 0, body: await text(response) };
      if (expected.includes(answer.status)) return answer;
      advice = DENIALS.includes(answer.status)
        ? "it must exist, and the pod's service account must be allowed to get and patch it"
        : "the Kubernetes API server's log may say why";
      // The body of a refusal can quote the patch, keys included.
      throw new Error(`${answer.status} ${response.statusMessage}`);
    } catch (error) {
      throw new Error(`${method} of the Secret ${this.name} failed (${messageOf(error)}); ${advice}`);
    }
  }

  #account(file: string): string {
    return readFileSync(join(this.accountDirectory, file), "utf8").trim();
  }
}
