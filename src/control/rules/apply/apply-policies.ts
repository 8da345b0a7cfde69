import { create } from "@bufbuild/protobuf";
import { invalid, Refusal } from "../../../base/refusal.js";
import type {
  ApplyPoliciesRequest,
  ApplyPoliciesResponse,
} from "../../../gen/domaingate/v1/management_pb.js";
import { ApplyPoliciesResponseSchema, RolloutSchema } from "../../../gen/domaingate/v1/management_pb.js";
import { isStaff } from "../access/caller.js";
import { requireStaff } from "../access/roles.js";
import type { Reader } from "../authority.js";
import { insertConnectors } from "../directory/connectors.js";
import { insertOrganizations } from "../directory/organizations.js";
import { commitChanges } from "../domains/commit-changes.js";
import { fingerprintOfList, once, replayOf } from "../once.js";
import type { Transaction } from "../transaction.js";
import type { Entry } from "./entries.js";
import { checkEntries } from "./entries.js";
import type { ApplyPlan } from "./plan-apply.js";
import { planApply } from "./plan-apply.js";
import { uploadedParts } from "./uploads.js";

export interface PreparedApply {
  entries: Entry[];
  /** What the request means, if it has an id. */
  fingerprint: string;
  /** Absent where the request id has been answered before. */
  plan?: ApplyPlan;
}

/** Authorizes, parses and plans a list. That can take seconds, so it holds no lock, and parses outside any transaction. */
export async function prepareApply(read: Reader, request: ApplyPoliciesRequest): Promise<PreparedApply> {
  const parts = await read((tx) => {
    authorize(tx, request);
    return uploadedParts(tx, request.uploadId);
  });
  const entries = await checkEntries(parts, request.entries);
  const fingerprint = request.requestId && !request.dryRun ? await fingerprintOfApply(request, entries) : "";
  const plan = await read(async (tx) =>
    (await replayOf(tx, request, fingerprint)) ? undefined : planApply(tx, request, entries),
  );
  return { entries, fingerprint, plan };
}

export function commitApply(
  tx: Transaction,
  request: ApplyPoliciesRequest,
  { entries, fingerprint, plan }: PreparedApply,
): Promise<ApplyPoliciesResponse> {
  return once(tx, request, fingerprint, ApplyPoliciesResponseSchema, async () => {
    // Whatever a plan depends on is audited, so it is made again only if the log has grown.
    const { changes, response, newOrganizations, newConnectors } =
      plan?.lastAuditId === (await tx.records.audit.lastId()) ? plan : await planApply(tx, request, entries);
    await insertOrganizations(
      tx,
      [...newOrganizations].map((name) => ({ name, displayName: name })),
    );
    await insertConnectors(tx, newConnectors);
    const revision = await commitChanges(
      tx,
      request.assumeVerified ? "policy.import" : "policy.apply",
      changes,
    );
    return { ...response, rollout: create(RolloutSchema, { revision: BigInt(revision) }) };
  });
}

function authorize(
  tx: Transaction,
  { assumeVerified, keepExisting, pruneOrganization }: ApplyPoliciesRequest,
): void {
  if (assumeVerified) requireStaff(tx, "assume that domains are verified");
  else if (isStaff(tx.caller))
    throw new Refusal(
      "PERMISSION_DENIED",
      "staff apply policies only as an import, which assumes that the domains are verified",
      { remedy: "assume_verified" },
    );
  if (keepExisting && (!assumeVerified || pruneOrganization))
    throw invalid(
      "keep_existing only creates domains, so it needs assume_verified and cannot go with pruning",
    );
}

function fingerprintOfApply(
  { keepExisting, pruneOrganization }: ApplyPoliciesRequest,
  entries: Entry[],
): Promise<string> {
  const { typeName } = ApplyPoliciesResponseSchema;
  const kind = keepExisting || pruneOrganization ? [typeName, keepExisting, pruneOrganization] : typeName;
  return fingerprintOfList(kind, entries, ({ policy, organization, enforceAt }) => [
    enforceAt === undefined ? policy : { ...policy, enforceAt },
    organization,
  ]);
}
