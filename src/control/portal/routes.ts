import { unescape as unescapeQuery } from "node:querystring";
import { claim, claimPage } from "./pages/claim.js";
import { connectorsPage } from "./pages/connectors.js";
import { domainsPage, search } from "./pages/domains.js";
import { explainDecision, explainPage, explainTyped } from "./pages/explain.js";
import { historyPage } from "./pages/history.js";
import { impactPage } from "./pages/impact/impact.js";
import { peopleCsv } from "./pages/impact/people.js";
import { acceptInvitation, declineInvitation, invite, withdrawInvitation } from "./pages/invitations.js";
import { createKey, keysPage, revokeKey } from "./pages/keys.js";
import { membersPage, removeMember, setMember } from "./pages/members.js";
import { policyPage } from "./pages/policy.js";
import { release } from "./pages/release.js";
import { rolloutStatus } from "./pages/rollout.js";
import { checkConnector, createConnector, deleteConnector, updateConnector } from "./pages/save-connector.js";
import { savePolicy } from "./pages/save-policy.js";
import { accountPage, deleteAccount, updateAccount } from "./pages/staff/account.js";
import { accountsPage, createAccount } from "./pages/staff/accounts.js";
import { fleetPage } from "./pages/staff/fleet.js";
import { createOrganization, deleteOrganization, organizationsPage } from "./pages/staff/organizations.js";
import { transfer, transferPage } from "./pages/staff/transfer.js";
import { testerPage, testLogin } from "./pages/tester.js";
import { unblock } from "./pages/unblock.js";
import { verificationPage, verify } from "./pages/verification.js";
import type { Page } from "./view/layout.js";
import type { Reply, Visit } from "./visit.js";

export interface Action {
  run(visit: Visit): Promise<Reply>;
  /** The page that the form is on. If the action is refused, it is shown again with the reason. */
  form?(visit: Visit): Promise<Page>;
  /** For a form that needs more than the usual limit. */
  maxFormBytes?: number;
}

/** Entra ID's and AD FS's SAML metadata, with their certificates, pass the usual limit once they are encoded. */
const METADATA_BYTES = 512 * 1024;

export type Route = Action | "sign-out";

/** Every route here needs a session, and every POST its CSRF token. */
const ROUTES: Record<string, Route> = {
  "GET /": { run: domainsPage },
  "POST /search": { run: search },
  "GET /claim": { run: claimPage },
  "POST /claim": { run: claim, form: claimPage },
  // Earlier releases had the form here, and platforms link to it.
  "GET /adopt": { run: claimPage },
  "POST /adopt": { run: claim, form: claimPage },
  "GET /domains/*": { run: verificationPage },
  "POST /domains/*/verify": { run: verify, form: verificationPage },
  "POST /domains/*/release": { run: release, form: verificationPage },
  "GET /domains/*/policy": { run: policyPage },
  "POST /domains/*/policy": { run: savePolicy, form: policyPage },
  "POST /domains/*/unblock": { run: unblock, form: policyPage },
  "GET /domains/*/impact": { run: impactPage },
  "POST /domains/*/impact": { run: impactPage },
  "GET /domains/*/people.csv": { run: peopleCsv },
  "GET /domains/*/transfer": { run: transferPage },
  "POST /domains/*/transfer": { run: transfer, form: transferPage },
  "GET /domains/*/history": { run: historyPage },
  "GET /rollout": { run: rolloutStatus },
  "GET /connectors": { run: connectorsPage },
  "POST /connectors/create": { run: createConnector, form: connectorsPage, maxFormBytes: METADATA_BYTES },
  "POST /connectors/update": { run: updateConnector, form: connectorsPage, maxFormBytes: METADATA_BYTES },
  "POST /connectors/check": { run: checkConnector, form: connectorsPage },
  "POST /connectors/delete": { run: deleteConnector, form: connectorsPage, maxFormBytes: METADATA_BYTES },
  "GET /members": { run: membersPage },
  "POST /members": { run: membersPage },
  "POST /members/set": { run: setMember, form: membersPage },
  "POST /members/remove": { run: removeMember, form: membersPage },
  "POST /members/invite": { run: invite, form: membersPage },
  "POST /members/withdraw": { run: withdrawInvitation, form: membersPage },
  "POST /invitations/accept": { run: acceptInvitation, form: domainsPage },
  "POST /invitations/decline": { run: declineInvitation, form: domainsPage },
  "GET /tester": { run: testerPage },
  "POST /tester": { run: testLogin, form: testerPage },
  "GET /explain": { run: explainDecision, form: explainPage },
  "POST /explain": { run: explainTyped, form: explainPage },
  "GET /keys": { run: keysPage },
  "POST /keys": { run: keysPage },
  "POST /keys/create": { run: createKey, form: keysPage },
  "POST /keys/revoke": { run: revokeKey, form: keysPage },
  "GET /organizations": { run: organizationsPage },
  "POST /organizations": { run: organizationsPage },
  "POST /organizations/create": { run: createOrganization, form: organizationsPage },
  "POST /organizations/delete": { run: deleteOrganization, form: organizationsPage },
  "GET /accounts": { run: accountsPage },
  "POST /accounts": { run: accountsPage },
  "POST /accounts/create": { run: createAccount, form: accountsPage },
  "POST /accounts/open": { run: accountPage, form: accountsPage },
  "POST /accounts/update": { run: updateAccount, form: accountPage },
  "POST /accounts/delete": { run: deleteAccount, form: accountsPage },
  "GET /fleet": { run: fleetPage },
  "POST /sign-out": "sign-out",
};

export function findRoute(method: string | undefined, path: string): { route?: Route; domain: string } {
  const [, domain, rest] = /^\/domains\/([^/]+)(.*)$/.exec(path) ?? [];
  const route = ROUTES[`${method} ${domain ? `/domains/*${rest}` : path}`];
  return { route, domain: unescapeQuery(domain ?? "") };
}
