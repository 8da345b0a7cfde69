import { explainDecision } from "../rules/insight/explain-decision.js";
import { getImpact } from "../rules/insight/get-impact.js";
import { listImpactedPeople } from "../rules/insight/impacted-people.js";
import type { ControlPlane, HandlersOf } from "./control-plane.js";

export function insightHandlers({
  authority,
  publisher,
  collector,
}: ControlPlane): HandlersOf<"Impact" | "Decision"> {
  return {
    async getImpact({ domain }, caller) {
      const collection = {
        sidecars: await publisher.fleet.sidecars(),
        failing: Boolean(collector.problem.message || publisher.problem),
      };
      return authority.read(caller, (tx) => getImpact(tx, domain, collection));
    },
    listImpactedPeople: (request, caller) => authority.read(caller, (tx) => listImpactedPeople(tx, request)),
    explainDecision: (request, caller) => authority.read(caller, (tx) => explainDecision(tx, request)),
  };
}
