import { sso } from "@better-auth/sso";
import { type BetterAuthOptions, betterAuth, getCurrentAdapter } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { organization } from "better-auth/plugins";
import { domaingate } from "domaingate/better-auth";
import type { Gate } from "domaingate/client";
import { CONNECTOR_FIELD, speaksFor, tieOf, VERIFIED_DOMAINS } from "./ties.js";

export interface AuthSettings {
  url: string;
  secret: string;
  database: BetterAuthOptions["database"];
  gate: Gate;
  sendMail(to: string, link: string): void;
  /** Better Auth calls an identity provider on a private network only if its origin is listed here. */
  privateOrigins: string[];
}

export type Auth = Awaited<ReturnType<typeof createAuth>>;

// The return type is inferred, since Better Auth derives `auth.api` from these options.
export async function createAuth({ url, secret, database, gate, sendMail, privateOrigins }: AuthSettings) {
  const options = {
    baseURL: url,
    secret,
    database,
    trustedOrigins: privateOrigins,
    onAPIError: { errorURL: `${url}/` },
    emailAndPassword: { enabled: true, requireEmailVerification: true },
    emailVerification: {
      sendVerificationEmail: async ({ user, url }) => sendMail(user.email, url),
      autoSignInAfterVerification: true,
    },
    user: {
      // A customer's provider can assert any address. Without this, it could open accounts in strangers' names.
      async validateUserInfo({ user, source }, { context }) {
        if (!source.sso) return;
        // An account that was linked earlier may be at a domain that has changed hands since.
        const account = user.id ? await context.internalAdapter.findUserById(user.id) : null;
        const emails = [String(user.email), ...(account ? [account.email] : [])];
        if (await speaksFor(await getCurrentAdapter(context.adapter), source.sso.providerId, emails)) return;
        return { error: "DomainNotVerified" };
      },
    },
    plugins: [
      organization(),
      // No shared `redirectURI`: with one, a customer's provider could be handed the codes of another's.
      sso({
        schema: { ssoProvider: { additionalFields: CONNECTOR_FIELD } },
        // Otherwise everyone who signs in through a provider becomes a member of its organization.
        organizationProvisioning: { disabled: true },
      }),
      VERIFIED_DOMAINS,
      // Each provider's id is its connector's name, which is where the plug-in looks for it by default.
      domaingate({ gate, providers: tieOf }),
    ],
  } satisfies BetterAuthOptions;
  await (await getMigrations(options)).runMigrations();
  return betterAuth(options);
}
