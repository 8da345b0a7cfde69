import { hash, randomBytes } from "node:crypto";
import { invalid, Refusal } from "../../../base/refusal.js";
import type { CreatePortalLinkRequest } from "../../../gen/domaingate/v1/management_pb.js";
import { checkText } from "../../../policy/name.js";
import type { Records } from "../../store/store.js";
import type { Authority } from "../authority.js";
import { getAccount } from "../directory/accounts.js";
import type { Transaction } from "../transaction.js";
import { type Caller, linkOwnerOf } from "./caller.js";
import { addressDomainsOf, passGate } from "./confirm-caller.js";
import { confirmedOrganizationsOf } from "./confirmed-organizations.js";
import { requireStaff } from "./roles.js";

export const LINK_PATH = "/sign-in/link";
const LIFETIME_MS = 5 * 60_000;
const MAX_PER_ACCOUNT = 10;
const MAX_URL_LENGTH = 2000;

type Link = Record<"accountId" | "keyId" | "connector" | "issuer" | "path", string>;

/** Links are kept among the sign-ins, so they too end with a restore. */
export async function createPortalLink(
  tx: Transaction,
  request: CreatePortalLinkRequest,
): Promise<{ secret: string; expiresAt: number }> {
  requireStaff(tx, "make portal links");
  const link: Link = {
    accountId: (await getAccount(tx, request.accountId)).id,
    keyId: tx.caller.keyId,
    connector: checkText("connector", request.connector),
    issuer: checkText("issuer", request.issuer, MAX_URL_LENGTH),
    path: checkText("path", request.path, MAX_URL_LENGTH),
  };
  if (link.issuer && !link.connector)
    throw invalid("an issuer needs the connector that the login came through");
  if (link.path && !link.path.startsWith("/")) throw invalid("path must start with a slash");
  await passAndAudit(tx, link, "portal_link.create");

  const { signIns } = tx.records;
  const caller = linkOwnerOf(link.accountId);
  for (const old of (await signIns.of(caller)).slice(MAX_PER_ACCOUNT - 1)) await signIns.remove(old);
  const secret = randomBytes(32).toString("base64url");
  const expiresAt = tx.now + LIFETIME_MS;
  await signIns.add({ idHash: hashOf(secret), caller, endsAt: expiresAt, content: JSON.stringify(link) });
  return { secret, expiresAt };
}

/** The caller carries the key that made the link, so the audit log shows it, and revoking it ends the sign-in. */
export async function usePortalLink(
  authority: Authority,
  secret: string,
): Promise<{ caller: Caller; path: string }> {
  const link = await authority.store.read((records) => findLink(records, secret));
  const { accountId, keyId, path } = link;
  const caller: Caller = {
    kind: "account",
    accountId,
    keyId,
    signedIn: true,
    issuedAt: authority.store.clock(),
  };
  await authority.write(caller, { action: "portal_link.use", target: accountId }, async (tx) => {
    // Again, now that writes take turns: of two uses at once, only one finds it.
    await findLink(tx.records, secret);
    await tx.records.signIns.remove(hashOf(secret));
    await passAndAudit(tx, link, "portal_link.use");
  });
  return { caller, path };
}

async function findLink({ signIns, now }: Records, secret: string): Promise<Link> {
  const content = await signIns.find(hashOf(secret), now);
  if (!content)
    throw new Refusal(
      "UNAUTHENTICATED",
      "this link has been used or has expired; get another where you got this one",
    );
  return JSON.parse(content);
}

async function passAndAudit(
  tx: Transaction,
  { accountId, connector, issuer }: Link,
  action: "portal_link.create" | "portal_link.use",
): Promise<void> {
  const { records } = tx;
  const through = connector ? { connector, issuer } : {};
  await passGate(records, addressDomainsOf(await records.accounts.find(accountId)), through, "portal link");
  // A link acts as the member, so the member's organizations are told.
  const told = await confirmedOrganizationsOf(records, accountId);
  for (const organization of told.length > 0 ? told : [""])
    await tx.audit({ action, organization, target: accountId, after: { connector } });
}

// No cookie's hash has a colon, so a link's secret is never a session, nor a session a link.
function hashOf(secret: string): string {
  return `link:${hash("sha256", secret, "base64url")}`;
}
