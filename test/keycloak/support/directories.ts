import { mkdirSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { PASSWORD } from "../../../examples/keycloak/realms.js";
import { freePort, Process, run, until } from "../../support/processes.js";

export const BASE_DN = "dc=example";

async function call(command, args, env = {}) {
  const { code, stdout, stderr } = await run(command, args, { env, input: `${PASSWORD}\n` });
  if (code !== 0) throw new Error(`${command}: ${stderr}`);
  return stdout;
}

/** Starts OpenLDAP with these people in it, and gives its URL. */
export async function startLdap(sandbox, people) {
  const settings = sandbox.file(
    "slapd.conf",
    [
      ...["core", "cosine", "inetorgperson"].map((name) => `include /etc/ldap/schema/${name}.schema`),
      ...["database ldif", `suffix ${BASE_DN}`, `directory ${sandbox.directory()}`],
    ].join("\n"),
  );
  const entries = people.map(({ username, email }) =>
    [`dn: uid=${username},${BASE_DN}`, "objectClass: inetOrgPerson", `uid: ${username}`, `mail: ${email}`]
      .concat("cn: A", "sn: B", `userPassword: ${PASSWORD}`)
      .join("\n"),
  );
  const root = `dn: ${BASE_DN}\nobjectClass: domain\ndc: example`;
  await call("slapadd", [
    "-f",
    settings,
    "-l",
    sandbox.file("people.ldif", `${[root, ...entries].join("\n\n")}\n`),
  ]);
  const url = `ldap://127.0.0.1:${await freePort()}`;
  const server = new Process("slapd", ["-f", settings, "-h", url, "-d", "none"]);
  sandbox.defer(() => server.stop());
  await until("LDAP", () => server.stderr.includes("slapd starting"));
  return url;
}

/** The settings that Keycloak, the KDC and its clients share. They keep all three away from DNS. */
export function kerberosSettings(directory, address) {
  return `[libdefaults]
default_realm = KERBEROS.EXAMPLE
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
[realms]
KERBEROS.EXAMPLE = {
  kdc = ${address}
  kdc_listen = ${address}
  kdc_tcp_listen = ${address}
  database_name = ${directory}/kdc/principals
  key_stash_file = ${directory}/kdc/stash
}
`;
}

export async function startKerberos(sandbox, settingsFile) {
  const directory = `${dirname(settingsFile)}/kdc`;
  mkdirSync(directory);
  sandbox.defer(() => rmSync(directory, { recursive: true }));
  const env = {
    KRB5_CONFIG: settingsFile,
    KRB5_KDC_PROFILE: settingsFile,
    KRB5CCNAME: `${directory}/tickets`,
  };
  const keytab = `${sandbox.root}/keytab`;
  await call("kdb5_util", ["create", "-s", "-P", PASSWORD], env);
  await call("kadmin.local", ["addprinc", "-randkey", "HTTP/localhost"], env);
  await call("kadmin.local", ["ktadd", "-k", keytab, "HTTP/localhost"], env);
  const kdc = new Process("krb5kdc", ["-n"], { env });
  sandbox.defer(() => kdc.stop());
  await until("the KDC", () => kdc.stderr.includes("starting"));
  return { keytab, call: (command, ...args) => call(command, args, env) };
}
