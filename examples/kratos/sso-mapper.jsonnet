// The mapper_url of a provider that is tied to a connector. Many of those send no email_verified,
// and an identity whose address is stored as unverified could leave its policy behind.
local domains = ['acme.example'];  // The domains whose policy names this provider's connector.

local claims = std.extVar('claims');
local verified = std.member(domains, std.asciiLower(std.split(claims.email, '@')[1]));

{
  identity: {
    traits: { email: claims.email },
    verified_addresses: if verified then [{ via: 'email', value: claims.email }] else [],
  },
}
