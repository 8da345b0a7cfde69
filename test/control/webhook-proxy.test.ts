import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { testSandbox } from "../support/fixtures.js";
import { startReceiver } from "../support/webhook-receiver.js";

test("https endpoints are reached through HTTPS_PROXY, unless NO_PROXY names them", async () => {
  const sandbox = testSandbox();
  await makeCertificates(sandbox.root);
  const [cert, key] = ["crt", "key"].map((kind) => readFileSync(`${sandbox.root}/server.${kind}`));
  const [secure, plain] = [await startReceiver(sandbox, { cert, key }), await startReceiver(sandbox)];

  const asked = [];
  const proxy = createServer().listen(0, "127.0.0.1");
  proxy.on("connect", ({ url, headers }, socket) => {
    asked.push([url, headers["proxy-authorization"]]);
    if (url !== `127.0.0.1:${secure.port}`) return socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(socket, connect(secure.port, "127.0.0.1"), socket, () => {});
  });
  await once(proxy, "listening");
  sandbox.defer(() => proxy.close());

  const endpoints = [
    secure.endpoint("proxied"),
    secure.endpoint("exempt", { url: `https://localhost:${secure.port}/exempt` }),
    plain.endpoint("plain"),
    secure.endpoint("forbidden", { url: `https://127.0.0.1:${plain.port}/` }),
  ];
  const address = `user:hush@127.0.0.1:${proxy.address().port}`;
  const env = {
    https_proxy: address,
    http_proxy: `http://${address}`,
    no_proxy: "localhost",
    NODE_EXTRA_CA_CERTS: `${sandbox.root}/ca.crt`,
  };
  const flags = ["--webhooks-file", sandbox.file("webhooks.json", JSON.stringify({ endpoints }))];
  const platform = await sandbox.platform((await sandbox.redis()).url, flags, { env });

  const problems = [];
  for (const { name } of endpoints) problems.push((await platform.staff.testWebhook({ name })).problem);
  expect(problems).toEqual(["", "", "", "no answer (the proxy answered HTTP 403)"]);
  expect(asked).toEqual(
    [secure, plain].map(({ port }) => [`127.0.0.1:${port}`, `Basic ${btoa("user:hush")}`]),
  );
  await platform.apply([{ domain: "a.example", policy: "BLOCK_ALL" }]);
  await expect.poll(() => secure.taken("proxied").at(-1).type).toBe("policy.import");
  expect(platform.control.log).not.toContain("hush");
});
