import { beforeAll, describe, expect, test } from "vitest";
import { createRealm, idp, newPerson, outcomeOf } from "./support/realm.js";
import { serverLog, useStage } from "./support/stage.js";
import { textOf, Visitor } from "./support/visitor.js";

const GOVERNED = "Your organization manages this email address";
const stage = useStage();
let realm;
let confirming;

beforeAll(async () => {
  realm = await createRealm(stage);
  await realm.update("/authentication/required-actions/delete_account", { enabled: true });
  const profile = await realm.get("/users/profile");
  delete profile.attributes.find(({ name }) => name === "email").required;
  await realm.send("PUT", "/users/profile", profile);
  confirming = await createRealm(stage, { verifyEmail: true });
  await confirming.update("/authentication/required-actions/UPDATE_EMAIL", { enabled: true });
});

const profileOf = ({ username }, email) => ({ username, email, firstName: "A", lastName: "B" });
const addressOf = async (person, at = realm) => (await at.get(`/users/${person.id}`)).email;
const elsewhere = () => newPerson().email;

/** Each of these gets ready while no policy applies, and gives the step that gets rid of the address. */
const WAYS_OUT = {
  async "a change in the account API"(person) {
    const tokens = await realm.passwordGrant(person);
    return () => realm.account(tokens, "POST", "", profileOf(person, elsewhere()));
  },
  async "leaving it out in the account API"(person) {
    const tokens = await realm.passwordGrant(person);
    return () => realm.account(tokens, "POST", "", profileOf(person, undefined));
  },
  async "the profile page"(person, visitor) {
    const page = await realm.signIn(person, realm.loginUrl({ kc_action: "UPDATE_PROFILE" }), visitor);
    return () => visitor.submit(page, profileOf(person, elsewhere()));
  },
  async "deleting the account"(person, visitor) {
    const account = await realm.clientPath("account");
    const role = await realm.get(`${account}/roles/delete-account`);
    await realm.create(`/users/${person.id}/role-mappings${account}`, [role]);
    const page = await realm.signIn(person, realm.loginUrl({ kc_action: "delete_account" }), visitor);
    return () => visitor.submit(page);
  },
};

describe.each(Object.keys(WAYS_OUT))("%s", (name) => {
  test.each([
    ["ALLOW_ALL", undefined],
    ["BLOCK_ALL", /manages this email address|domaingateAddressGoverned/],
    ["SSO_ONLY", /manages this email address|domaingateAddressGoverned/],
    ["no sidecar", /cannot be checked right now|domaingateUnavailable/],
  ])("%s", async (policy, refusal) => {
    const person = await realm.add();
    const attempt = await WAYS_OUT[name](person, new Visitor());
    await (policy === "no sidecar" ? stage.tap.down() : stage.setPolicy(person, policy));

    const { html, body } = await attempt();

    if (refusal) expect(html ?? body).toMatch(refusal);
    expect(await realm.get(`/users?exact=true&email=${person.email}`)).toHaveLength(refusal ? 1 : 0);
  });
});

test("a link that confirms a new address stops working once a policy governs the old one", async () => {
  const [person, visitor, email] = [await confirming.add(), new Visitor(), elsewhere()];
  const form = await confirming.signIn(person, confirming.loginUrl({ kc_action: "UPDATE_EMAIL" }), visitor);
  await visitor.submit(form, { email });
  await stage.setPolicy(person, "SSO_ONLY");

  expect(textOf((await visitor.open(await stage.mailbox.link(email))).html)).toContain(GOVERNED);
  expect(await addressOf(person, confirming)).toBe(person.email);
});

test("the review page of a first login cannot replace the provider's address", async () => {
  const [person, visitor] = [newPerson(), new Visitor()];
  await idp.add(person);
  await stage.setPolicy(person, "BLOCK_ALL");
  const review = await realm.signIn(person, realm.loginUrl({ kc_idp_hint: "acme-saml" }), visitor);

  const refused = await visitor.submit(review, profileOf(person, elsewhere()));
  expect(textOf(refused.html)).toContain(GOVERNED);
  expect(outcomeOf(await visitor.submit(refused, profileOf(person, person.email)))).toBe(
    "EmailDomainBlocked",
  );
});

test.each([
  ["ALLOW_ALL", false, 204],
  ["SSO_ONLY", false, 403],
  ["SSO_ONLY", true, 204],
])(
  "under %s, with the address verified: %s, removing the last link gives %i",
  async (policy, emailVerified, status) => {
    const person = await realm.add(newPerson(), { emailVerified });
    await realm.link(person, "acme");
    const tokens = await realm.passwordGrant(person);
    await stage.setPolicy(person, policy);

    expect(await realm.account(tokens, "DELETE", "/linked-accounts/acme")).toMatchObject({ status });
    expect(await realm.get(`/users/${person.id}/federated-identity`)).toHaveLength(status === 204 ? 0 : 1);
    expect(outcomeOf(await realm.passwordGrant(person))).toBe(
      policy === "SSO_ONLY" ? "EmailDomainRequiresSso" : "in",
    );
  },
);

test("the rest of a profile can change, and an admin can change the address, with no sidecar", async () => {
  const [person, email] = [await realm.add(), elsewhere()];
  const tokens = await realm.passwordGrant(person);
  await stage.tap.down();

  const profile = profileOf(person, person.email.toUpperCase());
  expect(await realm.account(tokens, "POST", "", profile)).toMatchObject({ status: 204 });
  await realm.update(`/users/${person.id}`, { email });
  expect(await addressOf(person)).toBe(email);
});

test("an address that nobody proved is not sent, and can be corrected", async () => {
  const person = await realm.add(newPerson(), { emailVerified: false });
  await stage.setPolicy(person, "BLOCK_ALL");
  const tokens = await realm.passwordGrant(person);

  expect(stage.tap.asked).toMatchObject([{ verifiedEmails: [] }]);
  expect(await realm.account(tokens, "POST", "", profileOf(person, elsewhere()))).toMatchObject({
    status: 204,
  });
});

test("an address that a reset link proved counts at later logins, and the password stays as it was", async () => {
  const [person, visitor] = [await realm.add(newPerson(), { emailVerified: false }), new Visitor()];
  await stage.setPolicy(person, "BLOCK_ALL");
  const form = await visitor.follow(await visitor.open(realm.loginUrl()), "reset-credentials");
  await visitor.submit(form, { username: person.username });
  await visitor.open(await stage.mailbox.link(person.email));

  expect(outcomeOf(await realm.passwordGrant(person))).toBe("EmailDomainBlocked");
});

test("an account with no address signs in", async () => {
  const person = await realm.add({ ...newPerson(), email: undefined });
  expect(outcomeOf(await realm.passwordGrant(person))).toBe("in");
});

test.each([
  ["i", "ı"],
  ["s", "ſ"],
])("an address cannot swap its %s for %s, which has the same capital", async (letter, twin) => {
  const { username, domain } = newPerson();
  const person = await realm.add({ username, domain: `is${domain}`, email: `u@is${domain}` });
  const tokens = await realm.passwordGrant(person);
  await stage.setPolicy(person, "BLOCK_ALL");

  const { body } = await realm.account(
    tokens,
    "POST",
    "",
    profileOf(person, person.email.replace(letter, twin)),
  );
  expect(body).toContain("domaingateAddressGoverned");
  expect(await addressOf(person)).toBe(person.email);
});

test("an address that the sidecar cannot read is refused as invalid, not as an outage", async () => {
  const person = newPerson();
  await realm.add({ ...person, email: `"a@b"@${person.domain}` });
  expect(await realm.passwordGrant(person)).toEqual({
    status: 400,
    error: "invalid_grant",
    error_description: "EmailAddressInvalid",
  });
  expect(serverLog()).toContain("the sidecar cannot read the account's address");
});
