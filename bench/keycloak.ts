// What the gate adds to a login: the same logins at a Keycloak with the provider and at one without it, in turns.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { Admin } from "../examples/keycloak/admin.js";
import { PASSWORD, user } from "../examples/keycloak/realms.js";
import { KeycloakServer } from "../examples/keycloak/server.js";
import { APP, QUICK_HASH, Visitor } from "../test/keycloak/support/visitor.js";
import { freePort, ROOT } from "../test/support/processes.js";
import { Sandbox } from "../test/support/sandbox.js";
import { percentile } from "./report.js";

const { values } = parseArgs({ options: { trial: { type: "boolean" } } });
const [WARM_UP_ROUNDS, ROUNDS, LOGINS_A_TURN] = values.trial ? [1, 2, 5] : [40, 40, 50];
const CREDENTIALS = { username: "customer", password: PASSWORD };

const LOGINS: Record<string, (endpoints: string) => Promise<void>> = {
  "The login page, the password and the code": async (endpoints) => {
    const visitor = new Visitor();
    const query = new URLSearchParams({
      client_id: "app",
      response_type: "code",
      scope: "openid",
      redirect_uri: APP,
    });
    const { url } = await visitor.submit(await visitor.open(`${endpoints}/auth?${query}`), CREDENTIALS);
    await grant(endpoints, {
      grant_type: "authorization_code",
      code: url.searchParams.get("code") ?? "",
      redirect_uri: APP,
    });
  },
  "The password grant": (endpoints) => grant(endpoints, { grant_type: "password", ...CREDENTIALS }),
};

async function grant(endpoints: string, form: Record<string, string>): Promise<void> {
  const body = new URLSearchParams({ client_id: "app", ...form });
  const response = await fetch(`${endpoints}/token`, { method: "POST", body });
  const text = await response.text();
  if (!response.ok) throw new Error(`a login failed: ${text}`);
}

/** It is left paused, and runs only in its turns, so that its compiler and collector take nothing from the other. */
async function startKeycloak(sidecar?: string): Promise<KeycloakServer> {
  const server = new KeycloakServer(await freePort());
  if (sidecar) server.addProvider();
  await server.build();
  await server.start({
    ...(!values.trial && { JAVA_OPTS: "-Xms1g -Xmx1g -XX:+UseG1GC" }),
    ...(sidecar && { KC_SPI_DOMAINGATE__URL: `http://${sidecar}` }),
  });
  await new Admin(server.url).create("", {
    realm: "bench",
    enabled: true,
    passwordPolicy: QUICK_HASH,
    clients: [{ clientId: "app", publicClient: true, directAccessGrantsEnabled: true, redirectUris: [APP] }],
    users: [user("customer", "customer@mail.example"), user("leaver", "leaver@blocked.example")],
  });
  const leaver = grant(endpointsOf(server), { grant_type: "password", ...CREDENTIALS, username: "leaver" });
  const refused = await leaver.then(
    () => false,
    () => true,
  );
  if (refused !== Boolean(sidecar))
    throw new Error("a blocked person must be refused with the gate, and only with it");
  server.signal("SIGSTOP");
  return server;
}

function endpointsOf(server: KeycloakServer): string {
  return `${server.url}/realms/bench/protocol/openid-connect`;
}

/** The median of one turn's logins, in milliseconds. */
async function turn(server: KeycloakServer, login: (endpoints: string) => Promise<void>): Promise<number> {
  const times: number[] = [];
  server.signal("SIGCONT");
  while (times.length < LOGINS_A_TURN) {
    const start = performance.now();
    await login(endpointsOf(server));
    times.push(performance.now() - start);
  }
  server.signal("SIGSTOP");
  return percentile(times, 0.5);
}

const sandbox = new Sandbox();
try {
  const sidecar = await sandbox.dev(["--policies", `${ROOT}examples/policies.yaml`]);
  const plain = await startKeycloak();
  sandbox.defer(() => plain.remove());
  const gated = await startKeycloak(sidecar.http);
  sandbox.defer(() => gated.remove());

  console.log(`Keycloak ${process.env.KEYCLOAK_VERSION} on ${cpus().length} cores of ${cpus()[0]?.model}\n`);
  console.log("| Login | Without the gate, ms | With it, ms | Added, ms | Quartiles of that |");
  console.log("| --- | ---: | ---: | ---: | ---: |");
  for (const [name, login] of Object.entries(LOGINS)) {
    const rounds: { plain: number; gated: number }[] = [];
    for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
      const times =
        round % 2
          ? { plain: await turn(plain, login), gated: await turn(gated, login) }
          : { gated: await turn(gated, login), plain: await turn(plain, login) };
      if (round >= 0) rounds.push(times);
    }
    const at = (fraction: number, figure: (round: (typeof rounds)[number]) => number): string =>
      percentile(rounds.map(figure), fraction).toFixed(2);
    const added = (fraction: number): string => at(fraction, (round) => round.gated - round.plain);
    const medians = [at(0.5, (round) => round.plain), at(0.5, (round) => round.gated), added(0.5)];
    console.log(`| ${name} | ${medians.join(" | ")} | ${added(0.25)} to ${added(0.75)} |`);
  }
} finally {
  await sandbox.close();
}
