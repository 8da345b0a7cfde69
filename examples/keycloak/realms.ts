// Parts of realms, in the form that Keycloak's admin API and its realm import take.

export const PASSWORD = "correct-horse";
export const SECRET = "example-secret";

export function user(username: string, email: string | undefined): object {
  return {
    username,
    email,
    emailVerified: true,
    enabled: true,
    firstName: "Example",
    lastName: "User",
    credentials: [{ type: "password", value: PASSWORD }],
  };
}

/** The client by which other realms of the server use this realm as their identity provider. */
export function brokerClient(url: string): object {
  return { clientId: "broker", secret: SECRET, redirectUris: [`${url}/realms/*`] };
}

/** An identity provider that signs people in at another realm of the server. */
export function oidcProvider(alias: string, url: string, realm: string, config: object = {}): object {
  const issuer = `${url}/realms/${realm}`;
  return {
    alias,
    providerId: "oidc",
    enabled: true,
    config: {
      issuer,
      authorizationUrl: `${issuer}/protocol/openid-connect/auth`,
      tokenUrl: `${issuer}/protocol/openid-connect/token`,
      userInfoUrl: `${issuer}/protocol/openid-connect/userinfo`,
      jwksUrl: `${issuer}/protocol/openid-connect/certs`,
      useJwksUrl: "true",
      validateSignature: "true",
      clientId: "broker",
      clientSecret: SECRET,
      clientAuthMethod: "client_secret_post",
      loginHint: "true",
      syncMode: "IMPORT",
      ...config,
    },
  };
}

/** The mapper that ties an identity provider to a connector. */
export function tie(alias: string, connector: string): object {
  return {
    name: connector,
    identityProviderAlias: alias,
    identityProviderMapper: "domaingate-connector",
    config: { connector },
  };
}
