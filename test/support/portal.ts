import { Role } from "../../src/gen/domaingate/v1/management_pb.js";
import { openPage, press } from "./browser.js";
import { startDnsServer } from "./dns-server.js";
import { localPlatform } from "./in-process.js";

/** Redis, DNS and a control plane in this process, with the organization acme and its sole owner. */
export async function startPortal(sandbox, browser, args = []) {
  const dns = await startDnsServer(sandbox);
  const redis = await sandbox.redis();
  const flags = ["--dns-resolver", dns.address, ...args];
  // Only a process takes the flags of its listeners.
  const platform = await (args.includes("--http-listen")
    ? sandbox.platform(redis.url, flags)
    : localPlatform(sandbox, redis.url, flags));
  const { staff } = platform;
  const url = `http://${platform.control.http}`;

  const portal = {
    dns,
    redis,
    platform,
    staff,
    url,
    ownerKey: "",
    /** Creates an account, and returns its access key. */
    async account(id, { role = undefined, emails = [], displayName = id, organization = "acme" } = {}) {
      await staff.createAccount({ id, displayName, verifiedEmails: emails });
      if (role) await staff.setMember({ organization, accountId: id, role });
      return (await staff.createAccessKey({ accountId: id })).secret;
    },
    /** Gives an organization a verified domain, without DNS. */
    async hold(domain, organization = "acme") {
      await staff.claimDomain({ organization, domain });
      await staff.verifyDomain({ organization, domain, assumeVerified: true, reason: "Known customer" });
    },
    open: (options = {}) => openPage(sandbox, browser, { baseURL: url, ...options }),
    /** Signs in over plain HTTP, and opens the first page with that cookie. A refusal is shown through the form. */
    async signIn(key, options = {}) {
      const page = await portal.open(options);
      const csrf = csrfIn(await (await page.request.get("/sign-in")).text());
      const admission = await page.request.post("/sign-in", { form: { csrf, key }, maxRedirects: 0 });
      if (admission.status() === 303) await page.goto(admission.headers().location);
      else await enterKey(page, key);
      return page;
    },
  };
  await staff.createOrganization({ name: "acme", displayName: "Acme" });
  const owner = { role: Role.OWNER, emails: ["owner@acme.example"], displayName: "Acme owner" };
  portal.ownerKey = await portal.account("owner", owner);
  return portal;
}

const csrfIn = (html) => /name="csrf" value="([^"]+)"/.exec(html)[1];

export async function enterKey(page, key) {
  await page.goto("/");
  await page.getByLabel("Access key").fill(key);
  await press(page, "Sign in with key");
}

/** Signs in without a browser. `post` sends the session's CSRF token unless the fields have their own. */
export async function httpSession(url, key) {
  const tokenIn = async (response) => csrfIn(await response.text());
  const cookiesOf = (response) =>
    response.headers
      .getSetCookie()
      .map((line) => line.split(";")[0])
      .join("; ");
  const greeting = await fetch(`${url}/sign-in`);
  const admission = await fetch(`${url}/sign-in`, {
    method: "POST",
    redirect: "manual",
    headers: { cookie: cookiesOf(greeting) },
    body: new URLSearchParams({ csrf: await tokenIn(greeting), key }),
  });
  const cookie = cookiesOf(admission);
  const get = (path) => fetch(url + path, { redirect: "manual", headers: { cookie } });
  const csrf = await tokenIn(await get("/"));
  const post = (path, fields = {}, headers = {}) =>
    fetch(url + path, {
      method: "POST",
      redirect: "manual",
      headers: { cookie, ...headers },
      body: new URLSearchParams({ csrf, ...fields }),
    });
  return { admission, cookie, csrf, get, post };
}
