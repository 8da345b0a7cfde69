import { setTimeout as sleep } from "node:timers/promises";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { WatchedFileSchema } from "../../gen/domaingate/v1/management_pb.js";
import type { WatchedFile } from "../../ops/reloader.js";
import { usableStaffKeys } from "../rules/access/access-keys.js";
import { requireStaff } from "../rules/access/roles.js";
import { clockAheadMs, reportedControlPlanes } from "../rules/control-planes.js";
import { timestampOrNothing } from "../rules/timestamp.js";
import { fullMessageOf } from "../store/engine.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";

const WRITE_PATIENCE_MS = 5000;

export function installationHandlers({ authority, rollCall }: ControlPlane): HandlersOf<"Installation"> {
  return {
    async getInstallationStatus(_request, caller) {
      await authority.read(caller, async (tx) => requireStaff(tx, "see the installation"));
      const write = await Promise.race([
        rollCall.save().then(
          () => ({}),
          (error) => ({ writeProblem: fullMessageOf(error) }),
        ),
        sleep(WRITE_PATIENCE_MS, { writeWaiting: true }, { ref: false }),
      ]);
      return authority.read(caller, async ({ records }) => {
        const { id } = rollCall;
        // Not from the record, which may be what is failing.
        const own = { ...rollCall.report(), id, clockAheadMs: await clockAheadMs(records), reportAgeMs: 0 };
        const others = (await reportedControlPlanes(records)).filter((other) => other.id !== id);
        const [next] = await records.domains.dueBy(Number.MAX_SAFE_INTEGER, 1);
        return {
          ...write,
          controlPlanes: [own, ...others].map((plane) => ({
            ...plane,
            hasWebhooksFile: plane.webhooks !== undefined,
            files: plane.files.map(fileToMessage),
            clockAheadMs: BigInt(plane.clockAheadMs),
            reportAgeMs: BigInt(plane.reportAgeMs),
          })),
          database: records.session.flavor.name,
          nextScheduledDomain: next?.domain,
          nextEnforceTime: timestampOrNothing(next?.enforceAt ?? null),
          staffKeys: await usableStaffKeys(records),
          databaseTime: timestampFromMs(await records.controlPlanes.databaseTime()),
        };
      });
    },
  };
}

export function fileToMessage({
  flag,
  expiresMs,
  problem,
}: WatchedFile): MessageInitShape<typeof WatchedFileSchema> {
  return { flag, problem, expireTime: timestampOrNothing(expiresMs || null) };
}
