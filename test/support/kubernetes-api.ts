import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { makeCertificates } from "./certificates.js";

/** As much of the Kubernetes API as serves one Secret, on loopback. */
export async function mockSecret(
  sandbox,
  namespace: string,
  name: string,
  editCertificates = async (_directory) => {},
) {
  const account = sandbox.directory();
  await makeCertificates(account);
  writeFileSync(`${account}/token`, "the-token");
  writeFileSync(`${account}/namespace`, namespace);
  const secret = {
    data: {} as Record<string, string>,
    version: 1,
    /** Runs before each patch, and may return a status to refuse it with. */
    onPatch: (_dryRun: boolean): number | undefined => undefined,
    env: {} as Record<string, string>,
  };

  async function answer(request): Promise<number> {
    const [path, query] = request.url.split("?");
    if (request.headers.authorization !== "Bearer the-token") return 401;
    if (path !== `/api/v1/namespaces/${namespace}/secrets/${name}`) return 404;
    if (request.method === "GET") return 200;
    if (request.method !== "PATCH") return 403;
    if (request.headers["content-type"] !== "application/merge-patch+json") return 415;
    const { metadata, data = {} } = (await json(request)) as { metadata?; data? };
    const refusal = secret.onPatch(query === "dryRun=All");
    if (refusal) return refusal;
    if (metadata?.resourceVersion && metadata.resourceVersion !== String(secret.version)) return 409;
    if (query === "dryRun=All") return 200;
    for (const key of Object.keys(data)) secret.data[key] = atob(data[key]);
    secret.version++;
    return 200;
  }

  await editCertificates(account);
  const tls = { cert: readFileSync(`${account}/server.crt`), key: readFileSync(`${account}/server.key`) };
  const server = createServer(tls, async (request, response) => {
    response.statusCode = await answer(request);
    const entries = Object.entries(secret.data).map(([key, value]) => [key, btoa(value)]);
    const data = entries.length > 0 ? Object.fromEntries(entries) : undefined;
    response.end(JSON.stringify({ metadata: { name, resourceVersion: String(secret.version) }, data }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => server.close());
  secret.env = {
    KUBERNETES_SERVICE_HOST: "127.0.0.1",
    KUBERNETES_SERVICE_PORT: String((server.address() as AddressInfo).port),
    DOMAINGATE_SERVICE_ACCOUNT_DIR: account,
  };
  return secret;
}
