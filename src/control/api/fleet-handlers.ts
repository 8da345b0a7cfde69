import { messageOf } from "../../base/refusal.js";
import { VERSION } from "../../base/version.js";
import { formatPublicKey, parseSigningKey } from "../../feed/keys.js";
import { awaitRollout } from "../jobs/publish/rollout.js";
import { requireStaff } from "../rules/access/roles.js";
import { insightModeToMessage } from "../rules/insight/get-impact.js";
import { Page } from "../rules/page.js";
import { revisionToCount } from "../rules/record/revision-to-count.js";
import { activateSigningKey, prepareSigningKey } from "../rules/record/signing-key.js";
import { timestampOrNothing } from "../rules/timestamp.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";
import { checkWait, rolloutFor, writeAndPublish } from "./control-plane.js";
import { fileToMessage } from "./installation-handlers.js";

export function fleetHandlers(control: ControlPlane): HandlersOf<"Rollout" | "Fleet" | "SigningKey"> {
  const { authority, publisher, collector, stopping } = control;
  return {
    async getRollout(request, caller) {
      const revision = await authority.read(caller, (tx) => revisionToCount(tx, request.revision));
      const rollout = await awaitRollout(publisher, revision, checkWait(request.waitSeconds), stopping);
      return { rollout: rolloutFor(caller, rollout) };
    },
    async getFleetStatus(request, caller) {
      const { revision, signingKey, nextKey, mode } = await authority.read(caller, async (tx) => {
        requireStaff(tx, "see the fleet");
        const { state, loginCounts } = tx.records;
        return {
          ...(await state.get()),
          nextKey: await state.nextSigningKey(),
          mode: (await loginCounts.settings()).mode,
        };
      });
      const page = new Page(request);
      const rollout = await awaitRollout(publisher, revision, 0);
      const rest = (await publisher.fleet.withStopped()).filter(({ id }) => id > page.range.after);
      const { items, nextPageToken } = page.cut(rest, ({ id }) => [id]);
      return {
        rollout: rolloutFor(caller, rollout),
        sidecars: items.map((sidecar) => ({
          ...sidecar,
          revision: BigInt(sidecar.revision),
          lagMs: BigInt(sidecar.lagMs),
          reportTime: timestampOrNothing(sidecar.reportedMs || null),
          files: sidecar.files.map(fileToMessage),
          lacks: sidecar.lacks.filter((feature) => feature !== "insight" || mode !== "off"),
        })),
        nextPageToken,
        publicKey: formatPublicKey(signingKey),
        leading: authority.store.leadership.leading,
        nextPublicKey: nextKey && formatPublicKey(parseSigningKey(nextKey)),
        insight: insightModeToMessage(mode),
        insightProblem: collector.problem.message,
        version: VERSION,
      };
    },

    prepareSigningKey: async (_request, caller) => ({
      publicKey: await authority.write(caller, { action: "signing_key.prepare" }, prepareSigningKey),
    }),
    async activateSigningKey({ force, reason, waitSeconds }, caller) {
      const { fleet } = publisher;
      const unread = await fleet.refresh().then(() => "", messageOf);
      const known = { sidecars: await fleet.sidecars(), doubt: unread || fleet.doubt() };
      return writeAndPublish(control, caller, { action: "signing_key.activate", reason }, waitSeconds, (tx) =>
        activateSigningKey(tx, force, known),
      );
    },
  };
}
