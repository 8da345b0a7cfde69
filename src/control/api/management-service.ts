import { ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import type { AnyHandler, Call, Service } from "../../transport/service.js";
import type { Authenticator } from "../rules/access/authenticator.js";
import type { Caller } from "../rules/access/caller.js";
import { auditHandlers } from "./audit-handlers.js";
import { type ConnectorOptions, connectorHandlers } from "./connector-handlers.js";
import type { ControlPlane, Management } from "./control-plane.js";
import { directoryHandlers } from "./directory-handlers.js";
import { domainHandlers } from "./domain-handlers.js";
import { fleetHandlers } from "./fleet-handlers.js";
import { insightHandlers } from "./insight-handlers.js";
import { installationHandlers } from "./installation-handlers.js";
import { webhookHandlers } from "./webhook-handlers.js";

export function createManagement(control: ControlPlane & ConnectorOptions): Management {
  return {
    ...directoryHandlers(control),
    ...connectorHandlers(control),
    ...domainHandlers(control),
    ...auditHandlers(control),
    ...fleetHandlers(control),
    ...insightHandlers(control),
    ...installationHandlers(control),
    ...webhookHandlers(control),
  };
}

/** Puts authentication in front of every RPC, so that none can be added without it and no stranger's message is read. */
export function createManagementService(management: Management, authenticator: Authenticator): Service {
  // A slow body must not keep a credential alive past its revocation.
  const recheckAfterMs = 1000;
  const admitted = new WeakMap<Call, { caller: Caller; at: number }>();
  const authenticate = (call: Call): Promise<Caller> => {
    const credential = bearerOf(call.header("authorization"));
    return authenticator.authenticate(credential, call.peer());
  };
  const handlers: Service["handlers"] = {};
  for (const [name, handler] of Object.entries(management) as [string, AnyHandler<Caller>][]) {
    handlers[name] = async (request, call) => {
      const known = admitted.get(call);
      const fresh = known && performance.now() - known.at < recheckAfterMs;
      const caller = fresh ? known.caller : await authenticate(call);
      return handler(request, { ...caller, deadline: () => call.deadline });
    };
  }
  const admit = async (call: Call): Promise<void> => {
    admitted.set(call, { caller: await authenticate(call), at: performance.now() });
  };
  return { descriptor: ManagementService, handlers, admit };
}

/** The credential in an `authorization` header, or empty. */
export function bearerOf(header: string | undefined): string {
  return /^Bearer +(\S+)$/i.exec(header ?? "")?.[1] ?? "";
}
