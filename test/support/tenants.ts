import { beforeAll } from "vitest";
import { LoginPolicy } from "../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService, Role } from "../../src/gen/domaingate/v1/management_pb.js";
import { startDnsServer } from "./dns-server.js";
import { suiteSandbox } from "./fixtures.js";
import { connectClient } from "./rpc.js";

/**
 * A control plane with its own DNS and a sidecar for the current file, and ways to fill it. Every name made is new.
 * With `inProcess` they run as `localPlatform` runs them, and `clock` moves the control plane's time.
 */
export function suiteTenants(args = [], { inProcess = false, ...options } = {}) {
  const sandbox = suiteSandbox();
  let count = 0;
  const world = {
    sandbox,
    fresh: (stem) => `${stem}${++count}`,
    client: (token) => connectClient(ManagementService, world.server.http, token),

    /** An account with a key, and a client that uses it. */
    async person(...verifiedEmails) {
      const id = world.fresh("account");
      await world.staff.createAccount({ id, verifiedEmails });
      const { key, secret } = await world.staff.createAccessKey({ accountId: id });
      return { ...world.client(secret), id, keyId: key.id, secret };
    },

    async member(organization, role, ...verifiedEmails) {
      const person = await world.person(...verifiedEmails);
      await world.staff.setMember({ organization, accountId: person.id, role });
      return person;
    },

    /** An organization with a sole owner, a connector and a domain verified through DNS. */
    async tenant() {
      const organization = world.fresh("org");
      await world.staff.createOrganization({ name: organization });
      const owner = await world.member(organization, Role.OWNER);
      const connector = `${organization}-idp`;
      await world.staff.createConnector({ organization, name: connector, issuerUrl: "https://idp.example" });
      const domain = `${organization}.example`;
      await world.adopt(owner, organization, domain);
      return { organization, owner, connector, domain };
    },

    /** Claims a domain and publishes exactly the record that came back. */
    async claim(client, organization, domain) {
      const { challenge } = (await client.claimDomain({ organization, domain })).domain;
      world.dns.publish(challenge.name, challenge.value);
      return challenge;
    },

    async adopt(client, organization, domain) {
      await world.claim(client, organization, domain);
      return client.verifyDomain({ organization, domain });
    },
  };
  beforeAll(async () => {
    world.dns = await startDnsServer(sandbox);
    world.redis = await sandbox.redis();
    const flags = ["--dns-resolver", world.dns.address, ...args];
    world.platform = inProcess
      ? await (await import("./in-process.js")).localPlatform(sandbox, world.redis.url, flags, options)
      : await sandbox.platform(world.redis.url, flags);
    world.clock = world.platform.clock;
    world.server = Object.assign(world.platform.control, { staffKey: world.platform.staffKey });
    world.sidecar = await (await world.platform.sidecar()).ready();
    world.staff = world.client(world.server.staffKey);
  });
  return world;
}

export function policy(domain, name, rest = {}) {
  return { policy: { domain, policy: LoginPolicy[name], ...rest } };
}
