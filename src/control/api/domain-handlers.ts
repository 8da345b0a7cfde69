import { LoginPolicy } from "../../gen/domaingate/v1/decision_pb.js";
import { commitApply, prepareApply } from "../rules/apply/apply-policies.js";
import { encodeEntries } from "../rules/apply/entries.js";
import { addToUpload } from "../rules/apply/uploads.js";
import type { AuditedCall } from "../rules/audit/audit-event.js";
import { watchedDomainToMessage } from "../rules/domains/claim-watch.js";
import { claimDomain, releaseDomain } from "../rules/domains/claims.js";
import { visibleClaim } from "../rules/domains/find-domains.js";
import { listDomainChanges, listDomains } from "../rules/domains/list-domains.js";
import { setPolicy, unblockDomain } from "../rules/domains/set-policy.js";
import { listExemptions, visibleRestrictingParent } from "../rules/domains/subdomain-exemptions.js";
import { testLogin } from "../rules/domains/test-login.js";
import { transferDomain } from "../rules/domains/transfer-domain.js";
import { challengeToCheck, requireStillFound, verifyDomain } from "../rules/domains/verify-domain.js";
import { listDomainHistory } from "../rules/history/list-domain-history.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";
import { checkWait, writeAndPublish } from "./control-plane.js";

export function domainHandlers(control: ControlPlane): HandlersOf<"Domain" | "Polic" | "Login"> {
  const { authority, checkProof } = control;
  return {
    async claimDomain(request, caller) {
      const attempt: AuditedCall = {
        action: "domain.claim",
        organization: request.organization,
        domain: request.domain,
      };
      return { domain: await authority.write(caller, attempt, (tx) => claimDomain(tx, request)) };
    },
    async verifyDomain(request, caller) {
      const { organization, domain, reason } = request;
      const attempt: AuditedCall = { action: "domain.verify", organization, domain, reason };
      const challenge = await authority.check(caller, attempt, (read) =>
        read((tx) => challengeToCheck(tx, request)),
      );
      const proof = challenge && (await checkProof(challenge));
      const response = await writeAndPublish(control, caller, attempt, request.waitSeconds, (tx) =>
        verifyDomain(tx, request, proof),
      );
      requireStillFound(proof);
      return response;
    },
    releaseDomain(request, caller) {
      const { organization, domain, reason } = request;
      const attempt: AuditedCall = { action: "domain.release", organization, domain, reason };
      return writeAndPublish(control, caller, attempt, request.waitSeconds, (tx) =>
        releaseDomain(tx, request),
      );
    },
    transferDomain(request, caller) {
      const attempt: AuditedCall = {
        action: "domain.transfer",
        domain: request.domain,
        reason: request.reason,
        dryRun: request.dryRun,
      };
      return writeAndPublish(control, caller, attempt, request.waitSeconds, (tx) =>
        transferDomain(tx, request),
      );
    },
    getDomain: (request, caller) =>
      authority.read(caller, async (tx) => {
        const claim = await visibleClaim(tx, request);
        return {
          domain: await watchedDomainToMessage(tx, claim),
          restrictingParent: await visibleRestrictingParent(tx, claim),
          ...(await listExemptions(tx, claim)),
        };
      }),
    listDomains: (request, caller) => authority.readChecked(caller, (tx) => listDomains(tx, request)),
    listDomainChanges: (request, caller) =>
      authority.readChecked(caller, (tx) => listDomainChanges(tx, request)),
    listDomainHistory: (request, caller) => authority.read(caller, (tx) => listDomainHistory(tx, request)),

    setPolicy(request, caller) {
      const after = { policy: LoginPolicy[request.policy?.policy ?? 0], dryRun: request.dryRun || undefined };
      const attempt: AuditedCall = {
        action: "policy.set",
        domain: request.policy?.domain,
        reason: request.reason,
        after,
        dryRun: request.dryRun,
      };
      return writeAndPublish(control, caller, attempt, request.waitSeconds, (tx) => setPolicy(tx, request));
    },
    unblockDomain: ({ domain, reason, waitSeconds }, caller) =>
      writeAndPublish(control, caller, { action: "policy.unblock", domain, reason }, waitSeconds, (tx) =>
        unblockDomain(tx, domain),
      ),
    async uploadPolicies(request, caller) {
      const content = encodeEntries(request.entries);
      return {
        uploadId: await authority.write(caller, { action: "policy.upload" }, (tx) =>
          addToUpload(tx, request, content),
        ),
      };
    },
    async applyPolicies(request, caller) {
      const { assumeVerified, reason, dryRun, waitSeconds } = request;
      const attempt: AuditedCall = {
        action: assumeVerified ? "policy.import" : "policy.apply",
        reason,
        dryRun,
      };
      checkWait(waitSeconds);
      const prepared = await authority.check(caller, attempt, (read) => prepareApply(read, request));
      if (dryRun && prepared.plan) return prepared.plan.response;
      return writeAndPublish(control, caller, attempt, waitSeconds, (tx) =>
        commitApply(tx, request, prepared),
      );
    },
    testLogin: async ({ login }, caller) => ({
      result: await authority.read(caller, (tx) => testLogin(tx, login)),
    }),
  };
}
