import { randomUUID } from "node:crypto";
import { sso } from "@better-auth/sso";
import { type BetterAuthOptions, betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { domaingate } from "domaingate/better-auth";
import type { Gate } from "domaingate/client";
import { Database } from "../../src/base/sqlite.js";

export const PASSWORD = "open sesame";
export const PEOPLE = ["customer@mail.example", "leaver@blocked.example", "employee@acme.example"];

export interface Idp {
  issuer: string;
  clientId: string;
  clientSecret: string;
}

/** Better Auth with passwords and one organization's provider. The last plug-in is the whole integration. */
export async function createAuth(
  baseURL: string,
  gate: Gate,
  idp: Idp,
): Promise<(request: Request) => Promise<Response>> {
  const oidcConfig = {
    ...idp,
    pkce: true,
    scopes: ["openid", "email"],
    discoveryEndpoint: `${idp.issuer}/.well-known/openid-configuration`,
  };
  const options = {
    baseURL,
    secret: randomUUID(),
    database: new Database(":memory:"),
    trustedOrigins: [idp.issuer],
    emailAndPassword: { enabled: true, disableSignUp: true },
    plugins: [
      sso({ defaultSSO: [{ providerId: "acme", domain: "acme.example", oidcConfig }] }),
      domaingate({ gate, providers: { acme: "acme-okta" } }),
    ],
  } satisfies BetterAuthOptions;
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);

  // Everyone had a password before their organization set a policy.
  const { internalAdapter, password } = await auth.$context;
  const hash = await password.hash(PASSWORD);
  for (const email of PEOPLE) {
    const { id } = await internalAdapter.createUser(
      { email, name: email, emailVerified: true },
      { method: "admin" },
    );
    await internalAdapter.linkAccount({
      userId: id,
      providerId: "credential",
      accountId: id,
      password: hash,
    });
  }
  return auth.handler;
}
