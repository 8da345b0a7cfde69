# What `npm start` loads. docs/guides/policy-files.md describes the format.
domains:
  - domain: blocked.example
    policy: BLOCK_ALL
  - domain: acme.example
    policy: SSO_ONLY
    connector: acme-okta
    organization: acme
    include_subdomains: true
  - domain: guests.acme.example
    policy: ALLOW_ALL
    organization: acme
  - domain: trial.example
    policy: BLOCK_ALL
    report_only: true
