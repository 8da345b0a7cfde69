import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "@connectrpc/connect";
import type { ManagementService, Rollout } from "../../gen/domaingate/v1/management_pb.js";

const POLL_MS = 250;

type Management = Client<typeof ManagementService>;
type Call = (request: { waitSeconds?: number }, ...rest: unknown[]) => Promise<{ rollout?: Rollout }>;

/**
 * The control plane ends a wait once every sidecar that reports enforces the change. Through this client, a call that
 * waits uses the rest of its time for further sidecars to appear, until `expected` of them enforce.
 */
export function expectingSidecars(client: Management, expected: number): Management {
  const prolong =
    (call: Call): Call =>
    async (request, ...rest) => {
      const deadline = performance.now() + 1000 * (request.waitSeconds ?? 0);
      const response = await call(request, ...rest);
      while (
        response.rollout?.complete &&
        response.rollout.enforcing < expected &&
        performance.now() < deadline
      ) {
        await sleep(POLL_MS);
        const waitSeconds = Math.max(0, Math.ceil((deadline - performance.now()) / 1000));
        // The change is committed, and may have locked its author out. If this call fails, the last count stands.
        const later = await client
          .getRollout({ revision: response.rollout.revision, waitSeconds })
          .catch(() => undefined);
        if (!later?.rollout) break;
        response.rollout = later.rollout;
      }
      return response;
    };
  const calls = Object.entries(client).map(([name, call]) => [name, prolong(call as Call)]);
  return Object.fromEntries(calls);
}
