import { beforeAll, expect, test } from "vitest";
import { PASSWORD } from "../../examples/keycloak/realms.js";
import { BASE_DN, startKerberos, startLdap } from "./support/directories.js";
import { tryEachPolicy } from "./support/matrix.js";
import { createRealm, newPerson, outcomeOf } from "./support/realm.js";
import { kerberosFile, useStage } from "./support/stage.js";
import { Visitor } from "./support/visitor.js";

const stage = useStage();
/** The directory is read once, so everyone is in it from the start. */
const people = Array.from({ length: 5 }, newPerson);
let realm;
let kerberosRealm;
let kerberos;

beforeAll(async () => {
  realm = await createRealm(stage);
  const addStorage = (target, providerId, settings) =>
    target.create("/components", {
      name: providerId,
      providerId,
      providerType: "org.keycloak.storage.UserStorageProvider",
      config: Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, [value]])),
    });
  kerberos = await startKerberos(stage.sandbox, kerberosFile);
  kerberosRealm = await createRealm(stage);
  await kerberosRealm.update("/authentication/required-actions/VERIFY_PROFILE", { enabled: false });
  await addStorage(kerberosRealm, "kerberos", {
    kerberosRealm: "KERBEROS.EXAMPLE",
    serverPrincipal: "HTTP/localhost@KERBEROS.EXAMPLE",
    keyTab: kerberos.keytab,
  });
  await addStorage(realm, "ldap", {
    connectionUrl: await startLdap(stage.sandbox, people),
    authType: "none",
    editMode: "WRITABLE",
    vendor: "other",
    usersDn: BASE_DN,
    usernameLDAPAttribute: "uid",
    rdnLDAPAttribute: "uid",
    uuidLDAPAttribute: "entryUUID",
    userObjectClasses: "inetOrgPerson",
  });
  await kerberosRealm.addFlow("kerberos", { "auth-spnego": null });
});

tryEachPolicy(
  stage,
  "a password from LDAP, whose address Keycloak leaves unverified",
  { method: "PASSWORD" },
  async () => {
    const person = people.pop();
    await realm.get(`/users?exact=true&username=${person.username}`);
    return { realm, person, attempt: () => realm.passwordGrant(person) };
  },
);

test("a governed address from LDAP cannot be changed", async () => {
  const person = people.pop();
  const tokens = await realm.passwordGrant(person);
  expect(outcomeOf(tokens)).toBe("in");
  await stage.setPolicy(person, "BLOCK_ALL");

  const profile = { username: person.username, email: newPerson().email, firstName: "A", lastName: "B" };
  expect((await realm.account(tokens, "POST", "", profile)).body).toContain("domaingateAddressGoverned");
});

tryEachPolicy(stage, "Kerberos", { method: "OTHER", sso: "at the provider" }, async () => {
  // The first login creates the account, with the principal as its address.
  const { username } = newPerson();
  const person = { username, domain: "kerberos.example", email: `${username}@kerberos.example` };
  await kerberos.call("kadmin.local", "addprinc", "-pw", PASSWORD, username);
  await kerberos.call("kinit", username);
  const url = new URL(kerberosRealm.loginUrl({ client_id: "kerberos" }));
  url.hostname = "localhost";
  // Node cannot make a SPNEGO token, so this takes the one that curl sends to a page that ignores it.
  const trace = await kerberos.call("curl", "-sv", "--stderr", "-", "--negotiate", "-u", ":", url.origin);
  const visitor = new Visitor({ authorization: /Authorization: (Negotiate \S+)/i.exec(trace)[1] });
  return { realm: kerberosRealm, person, attempt: () => visitor.open(url) };
});
