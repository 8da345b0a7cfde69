// Runs domaingate, an identity provider, and an application on Better Auth.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { toNodeHandler } from "better-auth/node";
import { createGate } from "domaingate/client";
import { serve } from "../auth-server/web.js";
import { createAuth, PASSWORD } from "./auth.js";
import { startIdp } from "./idp.js";
import { startSidecar } from "./sidecar.js";

const FILES = new Map([
  ["/", ["page.html", "text/html"]],
  ["/page.js", ["page.js", "text/javascript"]],
]);

const port = Number(process.env.PORT ?? 7450);
const url = `http://127.0.0.1:${port}`;
const [clientId, clientSecret] = ["wiki", randomUUID()];

const gate = createGate({ address: await startSidecar() });
const idp = await startIdp(clientId, clientSecret, `${url}/api/auth/sso/callback/acme`);
const auth = toNodeHandler(await createAuth(url, gate, { issuer: idp.url, clientId, clientSecret }));

await serve(port, () => async (request, response, { pathname }) => {
  const [file, type] = FILES.get(pathname) ?? [];
  if (!file) return auth(request, response);
  response.writeHead(200, { "content-type": `${type}; charset=utf-8` });
  response.end(readFileSync(new URL(file, import.meta.url)));
});

console.log(`Open ${url} and sign in with the password "${PASSWORD}":
  customer@mail.example    is let in
  leaver@blocked.example   is refused
  employee@acme.example    is sent to Acme's identity provider; the user name there is employee`);
