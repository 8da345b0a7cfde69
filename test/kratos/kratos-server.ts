import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { freePort, Process, ROOT, run, until } from "../support/processes.js";

export const PASSWORD = "seven tall herons wade";

const address = (more) => ({
  type: "string",
  format: "email",
  "ory.sh/kratos": { verification: { via: "email" }, ...more },
});
const TRAITS = {
  email: address({
    credentials: {
      password: { identifier: true },
      code: { identifier: true, via: "email" },
      totp: { account_name: true },
    },
    recovery: { via: "email" },
  }),
  backup: address(),
  name: { type: "string" },
  username: { type: "string", "ory.sh/kratos": { credentials: { password: { identifier: true } } } },
};

const example = (name) => readFileSync(`${ROOT}examples/kratos/${name}`, "utf8");

/** The files of examples/kratos, set up as the guide says. The provider `acme` is tied, and `social` is not. */
function configuration(sandbox, { sidecar, issuer, editTemplate = (text) => text }, ports) {
  const template = example("domaingate.jsonnet")
    .replace("// acme:", "acme:")
    .replace("https://acme.okta.example", issuer.url);
  const { flows } = parse(
    example("kratos.yaml")
      .replaceAll("127.0.0.1:7421", sidecar.http)
      .replaceAll(
        "/etc/kratos/domaingate.jsonnet",
        sandbox.file(`${ports.public}.jsonnet`, editTemplate(template)),
      ),
  ).selfservice;
  for (const { hooks } of Object.values(flows.registration.after)) hooks.push({ hook: "session" });
  // This reaches every list that shares the anchor, and Kratos would not start if `oidc` were one of them.
  flows.login.after.hooks.push({ hook: "verification" });
  flows.recovery.enabled = true;
  flows.verification = { enabled: true };
  // The pages are never fetched. They share the issuer's origin, so that a browser stops short of both.
  for (const name of ["login", "registration", "recovery", "settings", "verification", "error"])
    flows[name] = { ...flows[name], ui_url: `${issuer.url}/${name}` };

  const provider = (id, mapper) => ({
    id,
    provider: "generic",
    client_id: "kratos",
    client_secret: "secret",
    issuer_url: issuer.url,
    mapper_url: `file://${ROOT}examples/kratos/${mapper}-mapper.jsonnet`,
  });
  const listener = (port) => ({ host: "127.0.0.1", port, base_url: `http://127.0.0.1:${port}/` });
  const schema = { type: "object", properties: { traits: { type: "object", properties: TRAITS } } };
  return {
    serve: { public: listener(ports.public), admin: listener(ports.admin) },
    identity: {
      default_schema_id: "person",
      schemas: [{ id: "person", url: `file://${sandbox.file("person.json", JSON.stringify(schema))}` }],
    },
    hashers: { bcrypt: { cost: 4 } },
    // No courier runs. The tests read the queued mail from the admin API.
    courier: { smtp: { connection_uri: "smtp://127.0.0.1:1/" } },
    selfservice: {
      default_browser_return_url: `${issuer.url}/home`,
      methods: {
        password: { config: { haveibeenpwned_enabled: false } },
        code: { passwordless_enabled: true },
        lookup_secret: { enabled: true },
        oidc: { enabled: true, config: { providers: [provider("acme", "sso"), provider("social", "oidc")] } },
      },
      flows,
    },
  };
}

async function succeed(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${stderr}`);
  return stdout.trim();
}

/** Starts the Kratos of ./tool on loopback. A second one can be given the `dsn` of the first. */
export async function startKratos(sandbox, options) {
  const program = await succeed("go", ["tool", "-n", "kratos"], { cwd: `${ROOT}test/kratos/tool` });
  const ports = { public: await freePort(), admin: await freePort() };
  const dsn = options.dsn ?? `${await sandbox.database()}?sslmode=disable`;
  const config = { dsn, ...configuration(sandbox, options, ports) };
  const file = sandbox.file(`${ports.public}.json`, JSON.stringify(config));
  const env = { SQA_OPT_OUT: "true" };
  if (!options.dsn) await succeed(program, ["migrate", "sql", "--yes", "-e", "--config", file], { env });

  const process = new Process(program, ["serve", "--dev", "--sqa-opt-out", "--config", file], { env });
  sandbox.defer(() => process.stop());
  const kratos = new Kratos(`http://127.0.0.1:${ports.public}`, `http://127.0.0.1:${ports.admin}`, dsn);
  for (const url of [kratos.url, `${kratos.adminUrl}/admin`])
    await until("Kratos to be ready", async () => {
      if (!process.alive) throw new Error(`Kratos ended:\n${process.stderr}`);
      return (await fetch(`${url}/health/ready`).catch(() => undefined))?.ok;
    });
  return kratos;
}

/** What staff can see and do. */
class Kratos {
  constructor(
    readonly url: string,
    readonly adminUrl: string,
    readonly dsn: string,
  ) {}

  async #admin(path, method = "GET", body = undefined) {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`${this.adminUrl}/admin/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  /** An identity with a password. With `linked`, each provider knows it by its address. */
  create(email, { verified = true, linked = false, traits = {} } = {}) {
    const providers = ["acme", "social"].map((provider) => ({ provider, subject: email }));
    return this.#admin("identities", "POST", {
      schema_id: "person",
      traits: { email, ...traits },
      verifiable_addresses: [
        { via: "email", value: email, verified, status: verified ? "completed" : "sent" },
      ],
      credentials: {
        password: { config: { password: PASSWORD } },
        ...(linked && { oidc: { config: { providers } } }),
      },
    });
  }

  async find(email) {
    const [found] = await this.#admin(`identities?credentials_identifier=${encodeURIComponent(email)}`);
    return found && this.#admin(`identities/${found.id}?include_credential=oidc`);
  }

  /** Each as PROVIDER:SUBJECT. */
  async links(email) {
    return (await this.find(email)).credentials.oidc?.identifiers ?? [];
  }

  /** The code in the latest mail to the address. */
  async code(email) {
    const [latest] = await this.#admin(`courier/messages?recipient=${encodeURIComponent(email)}`);
    return /\b\d{6}\b/.exec(latest.body)[0];
  }
}
