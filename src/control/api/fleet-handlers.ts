import { invalid } from "../../base/refusal.js";
import { formatPublicKey } from "../../feed/keys.js";
import { awaitRollout } from "../publish/rollout.js";
import { requireStaff } from "../rules/access/roles.js";
import { Page } from "../rules/page.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";
import { checkWait, rolloutFor } from "./control-plane.js";

export function fleetHandlers({
  authority,
  publisher,
  stopping,
}: ControlPlane): HandlersOf<"Rollout" | "Fleet"> {
  return {
    async getRollout(request, caller) {
      const newest = await authority.read(caller, (tx) => tx.records.state.revision());
      if (request.revision > newest) throw invalid(`the record's newest revision is ${newest}`);
      const revision = Number(request.revision) || newest;
      const rollout = await awaitRollout(publisher, revision, checkWait(request.waitSeconds), stopping);
      return { rollout: rolloutFor(caller, rollout) };
    },
    async getFleetStatus(request, caller) {
      const { revision, signingKey } = await authority.read(caller, (tx) => {
        requireStaff(tx, "see the fleet");
        return tx.records.state.get();
      });
      const page = new Page(request);
      const rollout = await awaitRollout(publisher, revision, 0);
      const rest = (await publisher.fleet.sidecars()).filter(({ id }) => id > page.range.after);
      const { items, nextPageToken } = page.cut(rest, ({ id }) => [id]);
      return {
        rollout: rolloutFor(caller, rollout),
        sidecars: items.map((sidecar) => ({
          ...sidecar,
          revision: BigInt(sidecar.revision),
          lagMs: BigInt(sidecar.lagMs),
        })),
        nextPageToken,
        publicKey: formatPublicKey(signingKey),
        leading: authority.store.leadership.leading,
      };
    },
  };
}
