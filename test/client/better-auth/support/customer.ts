import { join } from "node:path";
import { expect } from "vitest";
import { follow, leave, press, textOf } from "../../../support/browser.js";

const PASSWORD = "open sesame, please";

/** The owner of one organization, who follows the tutorial in one tab. */
export class Customer {
  constructor(
    readonly page,
    readonly urls,
    readonly name,
  ) {
    this.domain = `${name.toLowerCase()}.example`;
    this.email = `owner@${this.domain}`;
    this.sso = `${name} SSO`;
  }

  fill(label, value, within = this.page) {
    return within.getByLabel(label, { exact: true }).fill(value);
  }

  /** With PORTAL_SCREENSHOTS set to a directory, saves the page there, wide and narrow. */
  async picture(name) {
    const directory = process.env.PORTAL_SCREENSHOTS;
    for (const [look, width] of directory ? Object.entries({ narrow: 320, wide: 1200 }) : []) {
      await this.page.setViewportSize({ width, height: 640 });
      await this.page.screenshot({
        path: join(directory, `story-${this.name}-${name}-${look}.png`),
        fullPage: true,
      });
    }
  }

  /** Reloads until the page has the words, which come by a webhook or from the sidecar's counts. */
  async waitFor(words, selector) {
    const look = async () => {
      const text = await textOf(this.page, selector);
      if (!text.includes(words)) await this.page.reload();
      return text;
    };
    await expect.poll(look, { interval: 500 }).toContain(words);
  }

  async signUp() {
    const { page } = this;
    await this.enter("Sign up");
    await page.goto(this.urls.standIns);
    await follow(page, `Verify ${this.email}`);
    await this.fill("Organization name", this.name);
    await press(page, "Create organization");
    this.settings =
      this.urls.app + (await page.getByRole("link", { name: "Identity providers" }).getAttribute("href"));
    this.organization = new URL(this.settings).searchParams.get("organization");
  }

  async openPortal() {
    await press(this.page, "Domains and login policy");
    await press(this.page, "Continue");
  }

  async claimDomain() {
    const { page } = this;
    await follow(page, "Claim a domain");
    await this.fill("Domain", this.domain);
    await press(page, "Get the DNS record");
    await this.picture("record");
    const [name, value] = await page.locator("#record-name, #record-value").allTextContents();
    await page.request.post(this.urls.standIns, { form: { name, value } });
    this.domainPage = page.url().split("?")[0];
  }

  async stepsDone() {
    return this.page.locator(".steps .done strong").allTextContents();
  }

  async addOidcProvider(issuer, name = this.sso) {
    const form = this.page.getByRole("region", { name: "Add an OpenID Connect provider" });
    const fields = {
      "Name that your people know it by": name,
      "Issuer URL": issuer,
      "Client ID": "wiki",
      "Client secret": "wiki-secret",
    };
    for (const [label, value] of Object.entries(fields)) await this.fill(label, value, form);
    await press(this.page, "Add OpenID Connect provider");
  }

  async addSamlProvider(metadata, name) {
    const form = this.page.getByRole("region", { name: "Add a SAML provider" });
    if (name) await this.fill("Name that your people know it by", name, form);
    await form.getByLabel("Metadata").fill(metadata);
    await press(this.page, "Add SAML provider");
  }

  /** Presses a button of the sign-in form. The page shows that form only to someone who is signed out. */
  async enter(button, email = this.email) {
    if (new URL(this.page.url()).origin !== this.urls.app) await this.page.goto(this.urls.app);
    await this.fill("Email", email);
    await this.fill("Password", PASSWORD);
    await press(this.page, button);
  }

  async answerProvider(email = this.email) {
    await this.fill("Email", email);
    await press(this.page, "Continue");
    if (this.page.url().includes("/saml?")) await press(this.page, "Return to the application");
  }

  /** The provider with that name on the settings page. */
  card(provider = this.sso) {
    return this.page.locator("section", { hasText: provider });
  }

  async providerId() {
    await this.page.goto(this.settings);
    return this.card().locator("[name=providerId]").first().inputValue();
  }

  async testLogin(provider, email) {
    await this.page.goto(this.settings);
    await leave(this.page, () => this.card(provider).getByRole("button", { name: "Test a login" }).click());
    await this.answerProvider(email);
  }

  status() {
    return textOf(this.page, "[role=status], [role=alert]");
  }
}
