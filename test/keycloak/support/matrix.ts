import { describe, expect, test } from "vitest";
import { outcomeOf } from "./realm.js";
import { IDP } from "./stage.js";

/**
 * Tries one way in under each policy, and with the sidecar down. `prepare` runs while every login is allowed, and gives
 * the person and the `attempt` that is judged.
 *
 * `sso` is the outcome under SSO_ONLY, and `refusal` stands for every refusal where the protocol has no room for a reason.
 */
export function tryEachPolicy(stage, name, { method, connector = "", sso, refusal }, prepare) {
  describe(name, () => {
    test.each([
      ["ALLOW_ALL", "in"],
      ["BLOCK_ALL", refusal ?? "EmailDomainBlocked"],
      ["SSO_ONLY", connector ? "in" : (refusal ?? sso ?? "EmailDomainRequiresSso")],
      ["no sidecar", refusal ?? "DomaingateUnavailable"],
    ])("%s: %s", async (policy, outcome) => {
      const { realm, person, attempt } = await prepare();
      const sessions = async () => {
        const [{ id }] = await realm.get(`/users?exact=true&username=${person.username}`);
        return (await realm.get(`/users/${id}/sessions`)).length;
      };
      const before = person.id ? await sessions() : 0;
      if (policy === "no sidecar") await stage.tap.down();
      else await stage.setPolicy(person, policy, policy === "SSO_ONLY" ? connector || "acme" : "");
      stage.tap.asked = [];

      expect(outcomeOf(await attempt())).toBe(outcome);

      const question = {
        verifiedEmails: [person.email],
        method: `LOGIN_METHOD_${method}`,
        connector,
        issuer: connector && IDP,
      };
      expect(stage.tap.asked).toMatchObject(policy === "no sidecar" ? [] : [question]);
      if (outcome !== "in") expect(await sessions()).toBe(before);
    });
  });
}
