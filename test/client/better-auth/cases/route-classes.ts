const under = (prefix, names) =>
  names
    .trim()
    .split(/\s+/)
    .map((name) => prefix + name);

/** Routes that hand a session back to the browser that already holds it. A session from before a block lasts. */
export const REUSING = ["/multi-session/set-active", "/multi-session/revoke", "/admin/stop-impersonating"];

/** Routes that grant only by running `/oauth2/authorize` again. */
export const FORWARDING = ["/oauth2/continue"];

/** Routes that give nobody a session or a credential for one. Those with no slash are for server code only. */
export const GRANTING_NOTHING = [
  ...under(
    "/",
    `
    account-info change-email delete-anonymous-user delete-user delete-user/callback device device/code device/deny
    domaingate/discover error expo-authorization-proxy forget-password/email-otp get-access-token is-username-available
    jwks link-social list-sessions multi-session/list-device-sessions oauth-popup/start ok open-api/generate-schema
    reference refresh-token request-password-reset reset-password reset-password/:token revoke-other-sessions
    revoke-session revoke-sessions send-verification-email sign-in/magic-link sign-in/sso sign-out siwe/get-nonce
    siwe/nonce unlink-account update-session update-user verify-password`,
  ),
  ...under("/.well-known/", "oauth-authorization-server openid-configuration"),
  ...under(
    "/admin/",
    `
    ban-user create-user get-user has-permission list-user-sessions list-users oauth2/create-client oauth2/resources
    oauth2/resources/:identifier oauth2/resources/:identifier/clients/:client_id oauth2/update-client remove-user
    revoke-user-session revoke-user-sessions set-role set-user-password unban-user update-user`,
  ),
  ...under("/api-key/", "delete get list update"),
  ...under(
    "/email-otp/",
    `
    change-email check-verification-otp request-email-change request-password-reset reset-password
    send-verification-otp`,
  ),
  ...under(
    "/oauth2/",
    `
    client/rotate-keys client/rotate-secret create-client delete-client delete-consent end-session end-session/confirm
    get-client get-clients get-consent get-consents introspect public-client public-client-prelogin register revoke
    update-client update-consent userinfo`,
  ),
  ...under(
    "/organization/",
    `
    accept-invitation add-team-member cancel-invitation check-slug create create-role create-team delete delete-role
    get-active-member get-active-member-role get-full-organization get-invitation get-organization get-role
    has-permission invite-member leave list list-invitations list-members list-roles list-team-members list-teams
    list-user-invitations list-user-teams reject-invitation remove-member remove-team remove-team-member set-active
    set-active-team update update-member-role update-role update-team`,
  ),
  ...under(
    "/passkey/",
    "delete-passkey generate-authenticate-options generate-register-options list-user-passkeys update-passkey",
  ),
  ...under("/phone-number/", "request-password-reset reset-password send-otp"),
  ...under(
    "/scim/v2/",
    `
    Groups Groups/:groupId ResourceTypes ResourceTypes/:resourceTypeId Schemas Schemas/:schemaId ServiceProviderConfig
    Users Users/:userId`,
  ),
  ...under(
    "/sso/",
    `
    delete-provider get-provider providers register request-domain-verification saml2/logout/:providerId
    saml2/sp/metadata saml2/sp/slo/:providerId update-provider verify-domain`,
  ),
  ...under("/two-factor/", "generate-backup-codes get-totp-uri send-otp"),
  ...under(
    "",
    `
    addMember consumePhoneNumberOTP createSCIMManagedConnection createVerificationOTP decommissionSCIMConnection
    decommissionSCIMManagedConnection deleteAllExpiredApiKeys endRefusedSessions
    generateTOTP getSCIMManagedConnection getVerificationOTP
    listSCIMManagedConnectionEvents listSCIMManagedConnections reconcileSCIMProjection revokeSCIMManagedCredential
    rotateSCIMManagedCredential setPassword signJWT verifyJWT viewBackupCodes`,
  ),
];

/** How often each of the libraries' files makes a session. A change means that some route needs classing again. */
export const SESSION_MAKERS = {
  "better-auth/dist/": {
    "api/routes/callback.mjs": 1,
    "api/routes/email-verification.mjs": 1,
    "api/routes/sign-in.mjs": 2,
    "api/routes/sign-up.mjs": 1,
    "api/routes/update-user.mjs": 1,
    "oauth2/link-account.mjs": 1,
    "plugins/admin/routes.mjs": 1,
    "plugins/anonymous/index.mjs": 1,
    "plugins/device-authorization/routes.mjs": 1,
    "plugins/email-otp/routes.mjs": 3,
    "plugins/magic-link/index.mjs": 1,
    "plugins/oauth-proxy/index.mjs": 1,
    "plugins/one-tap/index.mjs": 1,
    "plugins/phone-number/routes.mjs": 2,
    "plugins/siwe/index.mjs": 1,
    "plugins/test-utils/auth-helpers.mjs": 4,
    "plugins/two-factor/index.mjs": 3,
    "plugins/two-factor/otp/index.mjs": 1,
    "plugins/two-factor/session.mjs": 1,
    "plugins/two-factor/totp/index.mjs": 1,
    "plugins/two-factor/verify-two-factor.mjs": 1,
    "plugins/username/index.mjs": 1,
  },
  "@better-auth/": { "api-key/dist/index.mjs": 1, "passkey/dist/index.mjs": 2, "sso/dist/index.mjs": 2 },
};
