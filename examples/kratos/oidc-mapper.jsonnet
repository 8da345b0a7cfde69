// A social provider's mapper_url. Without verified_addresses, Kratos stores the address as unverified,
// and the identity's later logins are decided without it.
local claims = std.extVar('claims');
local verified = std.objectHas(claims, 'email_verified') && claims.email_verified == true;

{
  identity: {
    traits: { email: claims.email },
    verified_addresses: if verified then [{ via: 'email', value: claims.email }] else [],
  },
}
