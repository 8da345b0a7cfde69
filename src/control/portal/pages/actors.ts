import { type Content, html } from "../view/html.js";
import { named } from "../view/parts.js";
import type { Visit } from "../visit.js";
import { MAX_CHOICES } from "./organizations.js";

const OTHERS: Record<string, string> = { staff: "Staff", operator: "The operator", system: "Automatic" };

/** Shows an audit entry's actor by name, where it is a member of the organization. */
export async function loadActors({ api }: Visit, organization: string): Promise<(actor: string) => Content> {
  const { members } = await api.listMembers({ organization, pageSize: MAX_CHOICES });
  const names = new Map(members.map(({ accountId, displayName }) => [accountId, displayName]));
  return (actor) => {
    if (!actor.startsWith("account:")) return OTHERS[actor] ?? actor;
    const id = actor.slice("account:".length);
    return html`${named(names.get(id) ?? "")} <code class="sub">${id}</code>`;
  };
}
