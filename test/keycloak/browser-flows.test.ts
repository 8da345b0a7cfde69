import { beforeAll } from "vitest";
import { redirect, serve } from "../../examples/auth-server/web.js";
import { PASSWORD } from "../../examples/keycloak/realms.js";
import { run } from "../support/processes.js";
import { tryEachPolicy } from "./support/matrix.js";
import { createRealm, idp, newPerson, typePassword } from "./support/realm.js";
import { admin, KEYCLOAK, useStage } from "./support/stage.js";
import { APP, Visitor } from "./support/visitor.js";

const stage = useStage();
let realm;
let verifying;
let organizations;

beforeAll(async () => {
  realm = await createRealm(stage);
  verifying = await createRealm(stage, { registrationAllowed: true, verifyEmail: true });
  organizations = await createRealm(stage, { organizationsEnabled: true });
  await realm.addFlow("own-flow", { "auth-username-form": null, "auth-password-form": null });
  await realm.addFlow("x509", {
    "auth-x509-client-username-form": {
      "x509-cert-auth.mapping-source-selection": "Subject's Common Name",
      "x509-cert-auth.mapper-selection": "Username or Email",
      "x509-cert-auth.confirmation-page-disallowed": "true",
    },
  });
  const github = await serve(0, () => playGitHub);
  stage.sandbox.defer(() => github.close());
  await realm.create("/identity-provider/instances", {
    alias: "social",
    providerId: "github",
    config: { clientId: "broker", clientSecret: "unused", baseUrl: github.url, apiUrl: github.url },
  });
});

let socialUser;

async function playGitHub(_request, response, { pathname, searchParams }) {
  if (pathname.endsWith("/authorize"))
    return redirect(
      response,
      `${searchParams.get("redirect_uri")}?code=c&state=${searchParams.get("state")}`,
    );
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify(pathname === "/user" ? socialUser : { access_token: "t" }));
}

/** `prepare` gets a person with an account, and a browser of their own. It gives the step that is judged. */
function way(name, expected, prepare, realmOf = () => realm) {
  tryEachPolicy(stage, name, { sso: "at the provider", ...expected }, async () => {
    const person = await realmOf().add();
    return { realm: realmOf(), person, attempt: await prepare(person, new Visitor()) };
  });
}

/** Goes on to the token endpoint if there is a code, so that the whole login is counted. */
const finish = (page, client, at = realm) =>
  /[?#&]code=/.test(page.url.href) ? at.redeem(page, client) : page;
const password = { method: "PASSWORD" };
const mailed = { method: "EMAIL_OTP" };

way("a password", password, (person) => async () => finish(await realm.signIn(person)));

way("a password, with another action to take", password, async (person, visitor) => {
  await realm.update(`/users/${person.id}`, { requiredActions: ["UPDATE_PROFILE"] });
  return async () => {
    const page = await realm.signIn(person, realm.loginUrl(), visitor);
    if (!page.html.includes('name="lastName"')) return page;
    return finish(await visitor.submit(page, { email: person.email, firstName: "A", lastName: "B" }));
  };
});

way("a client with a flow of its own", password, async (person, visitor) => {
  const page = await realm.signIn(person, realm.loginUrl({ client_id: "own-flow" }), visitor);
  return async () => finish(await typePassword(visitor, page, person), "own-flow");
});

way(
  "an organization's member who has a password",
  password,
  async (person, visitor) => {
    const id = await organizations.create("/organizations", {
      name: person.username,
      domains: [{ name: person.domain }],
    });
    await organizations.create(`/organizations/${id}/members`, person.id);
    const page = await visitor.submit(await visitor.open(organizations.loginUrl()), {
      username: person.email,
    });
    return async () => finish(await visitor.submit(page, { password: PASSWORD }), "app", organizations);
  },
  () => organizations,
);

way("a certificate", { method: "OTHER" }, async ({ username }) => {
  const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${stage.sandbox.root}/key`;
  const { stdout } = await run("openssl", `req -x509 ${key} -subj /CN=${username}`.split(" "));
  const visitor = new Visitor({ "x-client-certificate": stdout.replace(/-----.*-----|\n/g, "") });
  return async () => finish(await visitor.open(realm.loginUrl({ client_id: "x509" })), "x509");
});

way("a cookie", password, async (person, visitor) => {
  await realm.signIn(person, realm.loginUrl(), visitor);
  return async () => finish(await visitor.open(realm.loginUrl()));
});

way("a cookie from SSO", { method: "FEDERATION", connector: "acme" }, async (person, visitor) => {
  await realm.link(person, "acme");
  await realm.signIn(person, realm.loginUrl({ kc_idp_hint: "acme" }), visitor);
  return async () => finish(await visitor.open(realm.loginUrl({ client_id: "legacy" })), "legacy");
});

way("prompt=none", { ...password, refusal: "interaction_required" }, async (person, visitor) => {
  await realm.signIn(person, realm.loginUrl(), visitor);
  return async () => finish(await visitor.open(realm.loginUrl({ prompt: "none" })));
});

way("the implicit flow", password, (person) => () => {
  return realm.signIn(person, realm.loginUrl({ response_type: "id_token token" }));
});

way("the hybrid flow", password, (person) => async () => {
  return finish(await realm.signIn(person, realm.loginUrl({ response_type: "code token" })));
});

way("a consent page", password, (person, visitor) => async () => {
  const page = await realm.signIn(person, realm.loginUrl({ client_id: "consent" }), visitor);
  return page.html.includes('name="accept"') ? finish(await visitor.submit(page), "consent") : page;
});

way("kc_action that names the gate", password, (person) => async () => {
  return finish(await realm.signIn(person, realm.loginUrl({ kc_action: "domaingate" })));
});

way("the device flow", password, async (person, visitor) => {
  const { device_code, verification_uri_complete } = await realm.post({}, "auth/device");
  return async () => {
    const page = await realm.signIn(person, verification_uri_complete, visitor);
    if (!page.html.includes('name="accept"')) return page;
    await visitor.submit(page);
    return realm.post({ grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code });
  };
});

way("SAML", password, (person) => () => realm.signIn(person, realm.samlUrl()));

way("SAML that Keycloak starts", password, (person) => () => {
  return realm.signIn(person, `${realm.url}/protocol/saml/clients/saml`);
});

way("passive SAML", { ...password, refusal: "NoPassive" }, async (person, visitor) => {
  await realm.signIn(person, realm.loginUrl(), visitor);
  return () => visitor.open(realm.samlUrl("saml", 'IsPassive="true"'));
});

for (const [alias, expected] of [
  ["acme", { method: "FEDERATION", connector: "acme" }],
  ["acme-saml", { method: "FEDERATION", connector: "acme-saml" }],
  ["personal", { method: "OTHER" }],
]) {
  way(`the provider ${alias}`, expected, async (person, visitor) => {
    await realm.link(person, alias);
    // Keycloak leaves an address from a provider unverified.
    await realm.update(`/users/${person.id}`, { emailVerified: false });
    const page = await visitor.open(realm.loginUrl({ kc_idp_hint: alias }));
    return async () => finish(await typePassword(visitor, page, person));
  });
}

way("a social provider", { method: "CONSUMER_OAUTH" }, async (person, visitor) => {
  await realm.create(`/users/${person.id}/federated-identity/social`, { userId: person.id, userName: "u" });
  socialUser = { id: person.id, login: "u", email: person.email };
  return async () => finish(await visitor.open(realm.loginUrl({ kc_idp_hint: "social" })));
});

tryEachPolicy(
  stage,
  "a first login through a provider",
  { method: "FEDERATION", connector: "acme" },
  async () => {
    const person = newPerson();
    await idp.add(person);
    const attempt = async () => finish(await realm.signIn(person, realm.loginUrl({ kc_idp_hint: "acme" })));
    return { realm, person, attempt };
  },
);

way("a password reset", mailed, async (person, visitor) => {
  await realm.update(`/users/${person.id}`, { emailVerified: false });
  const form = await visitor.follow(await visitor.open(realm.loginUrl()), "reset-credentials");
  await visitor.submit(form, { username: person.username });
  return async () => {
    const page = await visitor.open(await stage.mailbox.link(person.email));
    if (!page.html.includes('name="password-new"')) return page;
    return finish(await visitor.submit(page, { "password-new": "another", "password-confirm": "another" }));
  };
});

way("a link with actions to take", mailed, async (person, visitor) => {
  await realm.update(`/users/${person.id}`, { emailVerified: false });
  const query = new URLSearchParams({ client_id: "app", redirect_uri: APP });
  await realm.send("PUT", `/users/${person.id}/execute-actions-email?${query}`, ["UPDATE_PASSWORD"]);
  const intro = await visitor.open(await stage.mailbox.link(person.email));
  // Such a link starts no session, so to be shown the form is to be let in.
  return async () => {
    const page = await visitor.follow(intro, "action-token");
    return page.html.includes('name="password-new"') ? { token: true } : page;
  };
});

way(
  "an invitation to an organization",
  mailed,
  async (person, visitor) => {
    await organizations.update(`/users/${person.id}`, { emailVerified: false });
    const id = await organizations.create("/organizations", { name: person.username, redirectUrl: APP });
    await fetch(
      `${KEYCLOAK}/admin/realms/${organizations.name}/organizations/${id}/members/invite-existing-user`,
      {
        method: "POST",
        headers: { authorization: `Bearer ${await admin.token()}` },
        body: new URLSearchParams({ id: person.id }),
      },
    );
    const intro = await visitor.open(await stage.mailbox.link(person.email));
    return async () => {
      const page = await visitor.follow(intro, "action-token");
      return page.url.href === APP ? { token: true } : page;
    };
  },
  () => organizations,
);

tryEachPolicy(
  stage,
  "registration, and the link that verifies it",
  { ...password, sso: "at the provider" },
  async () => {
    const [person, visitor] = [newPerson(), new Visitor()];
    const passwords = { password: PASSWORD, "password-new": PASSWORD, "password-confirm": PASSWORD };
    const form = await visitor.open(verifying.loginUrl({}, "registrations"));
    await visitor.submit(form, { ...person, ...passwords, firstName: "A", lastName: "B" });
    const attempt = async () => {
      const page = await visitor.open(await stage.mailbox.link(person.email));
      const last = page.html.includes('name="password-new"') ? await visitor.submit(page, passwords) : page;
      return finish(last, "app", verifying);
    };
    return { realm: verifying, person, attempt };
  },
);
