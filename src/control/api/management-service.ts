import { ManagementService } from "../../gen/domaingate/v1/management_pb.js";
import type { AnyHandler, Handlers, Service } from "../../transport/service.js";
import type { Authenticator } from "../rules/access/authenticator.js";
import type { Caller } from "../rules/access/caller.js";
import { type DirectoryHandlers, directoryHandlers } from "./directory-handlers.js";
import { type ControlPlane, policyHandlers } from "./policy-handlers.js";

/** Every management RPC, for a caller who is already known. The portal calls these too. */
export type Management = Handlers<typeof ManagementService, Caller>;

export function createManagement(control: ControlPlane): Management {
  const directory: DirectoryHandlers = directoryHandlers(control.authority);
  return { ...directory, ...policyHandlers(control) };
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
