import { create, ScalarType } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { DomainPolicySchema, LoginMethod, LoginPolicy } from "../../../src/gen/domaingate/v1/decision_pb.js";
import { policyFromMessage } from "../../../src/policy/policy-message.js";
import { parsePolicyFile } from "../../../src/policy-file/read-policy-file.js";
import { FILE_FORMATS } from "../../../src/policy-file/write-policy-file.js";
import { decisions } from "../../support/sandbox.js";
import { suiteTenants } from "../../support/tenants.js";

const world = suiteTenants([], { inProcess: true });

// Every field that the proto has gets a value other than its default, so a new one fails here wherever it is dropped.
test("every field of a policy survives an upload, the record, its history, the feed, a replica and each kind of file", async () => {
  const { owner, organization, domain, connector } = await world.tenant();
  const own = { domain, policy: LoginPolicy.SSO_ONLY, connector };
  const fromConnector = { issuer: "https://idp.example", connectorDisplayName: "Our provider" };
  await owner.updateConnector({ name: connector, displayName: fromConnector.connectorDisplayName });
  const flags = DomainPolicySchema.fields
    .filter(({ scalar }) => scalar === ScalarType.BOOL)
    .map(({ localName }) => localName);
  const asked = create(DomainPolicySchema, {
    ...own,
    ...Object.fromEntries(flags.map((name) => [name, true])),
  });
  const whole = { ...asked, ...fromConnector };
  expect(
    DomainPolicySchema.fields.filter(({ localName }) => !whole[localName]).map(({ name }) => name),
    "give these a value above",
  ).toEqual([]);

  const { uploadId } = await owner.uploadPolicies({ entries: [{ policy: asked }] });
  const { rollout } = await owner.applyPolicies({ uploadId });
  expect((await owner.getDomain({ domain })).domain.policy).toEqual(whole);
  expect((await owner.listDomainHistory({ domain })).entries[0].change.after).toEqual(whole);

  const login = {
    verifiedEmails: [`u@${domain}`],
    method: LoginMethod.PASSKEY,
    minRevision: rollout.revision,
  };
  expect((await decisions(world.sidecar).evaluate(login)).policies).toEqual([whole]);
  await world.redis.call("FLUSHALL");
  const fromSnapshot = await (await world.platform.sidecar()).ready();
  expect((await decisions(fromSnapshot).evaluate(login)).policies).toEqual([whole]);

  for (const format of FILE_FORMATS) {
    const { stdout } = await world.platform.cli([
      "export",
      "--organization",
      organization,
      "--format",
      format,
    ]);
    expect(parsePolicyFile(Buffer.from(stdout), `policies.${format}`).entries).toMatchObject([
      policyFromMessage(asked),
    ]);
  }
  for (const name of flags) {
    const { changed } = await owner.setPolicy({ policy: { ...asked, [name]: false }, dryRun: true });
    expect(changed, name).toBe(true);
  }
});
