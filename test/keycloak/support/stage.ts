import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, beforeEach } from "vitest";
import { Admin } from "../../../examples/keycloak/admin.js";
import { LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { ManagementService } from "../../../src/gen/domaingate/v1/management_pb.js";
import { cli } from "../../support/cli.js";
import { until } from "../../support/processes.js";
import { connectClient } from "../../support/rpc.js";
import { Sandbox, verdict } from "../../support/sandbox.js";
import { startMailbox } from "./mailbox.js";
import { Tap } from "./tap.js";

export const { url: KEYCLOAK, logFile, kerberosFile, tapPort } = JSON.parse(process.env.TEST_KEYCLOAK);
/** The issuer, and the SAML entity id, of the realm that plays every identity provider. */
export const IDP = `${KEYCLOAK}/realms/idp`;
export const admin = new Admin(KEYCLOAK);

export const serverLog = () => readFileSync(logFile, "utf8");
export const uniqueName = (prefix) => `${prefix}${randomBytes(4).toString("hex")}`;

/** Gives a test file a sidecar, with the connectors `acme` and `acme-saml`, and a mailbox. */
export function useStage() {
  const sandbox = new Sandbox();
  const stage = {
    sandbox,
    async cli(...args) {
      const env = {
        DOMAINGATE_URL: `http://${stage.sidecar.http}`,
        DOMAINGATE_TOKEN: stage.sidecar.staffKey,
      };
      const { code, stderr } = await cli(args, { env });
      if (code !== 0) throw new Error(stderr);
    },
    /** Resolves once the sidecar enforces it. */
    async setPolicy({ domain }, policy, connector = policy === "SSO_ONLY" ? "acme" : "") {
      await connectClient(ManagementService, stage.sidecar.http, stage.sidecar.staffKey).applyPolicies({
        entries: [{ organization: "acme", policy: { domain, policy: LoginPolicy[policy], connector } }],
        assumeVerified: true,
      });
      const wanted =
        { BLOCK_ALL: "EmailDomainBlocked", SSO_ONLY: "EmailDomainRequiresSso" }[policy] ?? "allow";
      await until("the policy", async () => (await verdict(stage.sidecar, domain)) === wanted);
    },
  };
  beforeAll(async () => {
    stage.sidecar = await sandbox.dev();
    stage.mailbox = await startMailbox(sandbox);
    stage.tap = new Tap(tapPort, stage.sidecar.http);
    sandbox.defer(() => stage.tap.down());
    await stage.setPolicy({ domain: "acme.example" }, "ALLOW_ALL");
    const create = ["connector", "create", "--organization", "acme", "--issuer-url", IDP];
    await stage.cli(...create, "acme", "--display-name", "<b>Acme</b> &lt;i&gt;");
    await stage.cli(...create, "acme-saml", "--protocol", "saml");
  });
  beforeEach(async () => {
    await stage.tap.up();
    stage.tap.asked = [];
  });
  afterAll(() => sandbox.close());
  return stage;
}
