import { ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import type { AnyHandler, Service } from "../../transport/service.js";
import type { Authenticator } from "../rules/access/authenticator.js";
import type { Caller } from "../rules/access/caller.js";
import { auditHandlers } from "./audit-handlers.js";
import type { ControlPlane, Management } from "./control-plane.js";
import { directoryHandlers } from "./directory-handlers.js";
import { domainHandlers } from "./domain-handlers.js";
import { fleetHandlers } from "./fleet-handlers.js";

export function createManagement(control: ControlPlane): Management {
  return {
    ...directoryHandlers(control),
    ...domainHandlers(control),
    ...auditHandlers(control),
    ...fleetHandlers(control),
  };
}

/** Puts authentication in front of every RPC, so that none can be added without it. */
export function createManagementService(management: Management, authenticator: Authenticator): Service {
  const handlers: Service["handlers"] = {};
  for (const [name, handler] of Object.entries(management) as [string, AnyHandler<Caller>][]) {
    handlers[name] = async (request, call) => {
      const credential = /^Bearer +(\S+)$/i.exec(call.header("authorization") ?? "")?.[1] ?? "";
      return handler(request, await authenticator.authenticate(credential, call.peer()));
    };
  }
  return { descriptor: ManagementService, handlers };
}
