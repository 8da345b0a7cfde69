import { decode, encode } from "@auth/core/jwt";
import { decode as decode4, encode as encode4 } from "next-auth/jwt";
import { afterAll, beforeAll } from "vitest";
import { createApp, PROVIDER_IDS } from "./app.js";
import { startIdentityProvider } from "./identity-provider.js";
import { createNextAuthApp } from "./next-auth-app.js";
import { ORIGIN } from "./visitor.js";

const secret = "a secret of the tests";

/** Each library, with its own way to read and write a session's cookie. */
export const LIBRARIES = [
  {
    library: "Auth.js",
    create: createApp,
    read: ([salt, token]) => decode({ secret, salt, token }),
    write: ([salt], token, maxAge) => encode({ secret, salt, token, maxAge }),
  },
  {
    library: "next-auth 4",
    create: createNextAuthApp,
    read: ([, token]) => decode4({ secret, token }),
    write: (_cookie, token, maxAge) => encode4({ secret, token, maxAge }),
  },
];

/** An identity provider for the current file. */
export function suiteProvider(providerIds = PROVIDER_IDS, posingAs = undefined) {
  const idp = {};
  beforeAll(async () => void Object.assign(idp, await startIdentityProvider(ORIGIN, providerIds, posingAs)));
  afterAll(() => idp.close());
  return idp;
}
