// The body of every domaingate web hook. docs/guides/kratos.md explains it.

// By Kratos's id for a provider: the connector that it stands for, and the provider's issuer_url.
// No other provider satisfies SSO_ONLY.
local connectors = {
  // acme: { connector: 'acme-okta', issuer: 'https://acme.okta.example' },
};

// Set this if you have identities whose provider proved an address that Kratos still holds as unverified.
local countUnverified = false;

// Kratos leaves out what is empty.
local get(object, key, default) =
  if std.objectHas(object, key) && object[key] != null then object[key] else default;

local addresses(identity, asVerified) =
  local tracked = [each for each in get(identity, 'verifiable_addresses', []) if each.via == 'email'];
  local trait = get(get(identity, 'traits', {}), 'email', '');
  // A schema that does not verify its address would otherwise exempt everyone.
  local untracked = if tracked == [] && trait != '' then [trait] else [];
  {
    verified: [each.value for each in tracked if each.verified || asVerified] + untracked,
    unverified: [each.value for each in tracked if !each.verified && !asVerified],
  };

function(ctx) {
  // Before v26.2.0 a settings hook gets no session, but its flow holds the identity as it is stored.
  local stored = get(ctx.flow, 'identity', null),
  local session = get(ctx, 'session', if stored != null then { identity: stored }),

  identity_id: ctx.identity.id,
  // Without a session every address counts anyway, and a registration must show which ones the provider proved.
  addresses: addresses(ctx.identity, countUnverified && session != null),
  request_url: ctx.request_url,
  connectors: connectors,
  session: if session != null then {
    addresses: if get(session, 'identity', null) != null then addresses(session.identity, countUnverified),
    methods: [
      { method: each.method, aal: get(each, 'aal', ''), provider: get(each, 'provider', '') }
      for each in get(session, 'authentication_methods', [])
    ],
  },
}
