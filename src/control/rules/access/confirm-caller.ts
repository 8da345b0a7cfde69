import { Refusal } from "../../../base/refusal.js";
import { decide } from "../../../policy/decide.js";
import { isEnforced } from "../../../policy/policy.js";
import type { Records } from "../../store/store.js";
import type { StoredAccount } from "../../store/tables/accounts.js";
import type { StoredKey } from "../../store/tables/keys.js";
import { NearbyClaims } from "../domains/nearby-claims.js";
import type { Caller } from "./caller.js";

/** Checks that the caller's credential still stands. Using an access key is a login, so it passes the gate too. */
export async function confirmCaller(records: Records, caller: Caller): Promise<void> {
  if (caller.keyId !== "") confirmKey(await records.keys.find(caller.keyId), records.now);
  if (caller.kind !== "account") return;
  const account = await records.accounts.find(caller.accountId);
  if (!account) {
    throw new Refusal(
      "UNAUTHENTICATED",
      "no account here has this credential's subject; ask staff to create one",
    );
  }
  await confirmSameHolder(records, caller);
  if (!caller.signedIn) await passGate(records, addressDomainsOf(account));
}

export function addressDomainsOf(account: StoredAccount | undefined): string[] {
  return [...new Set(account?.addresses.map(({ domain }) => domain))];
}

/** Only a reused id is checked: a platform may well create an account just after issuing its first token. */
async function confirmSameHolder({ accounts }: Records, { accountId, issuedAt }: Caller): Promise<void> {
  if (issuedAt === undefined || issuedAt >= ((await accounts.reusedAt(accountId)) ?? issuedAt)) return;
  throw new Refusal(
    "UNAUTHENTICATED",
    issuedAt === 0
      ? 'a deleted account had this id too, so its tokens need an "iat" claim; use an access key'
      : "this credential is older than its account, whose id a deleted account had; sign in again",
  );
}

function confirmKey(key: StoredKey | undefined, now: number): void {
  if (!key || key.revokedAt !== null)
    throw new Refusal("UNAUTHENTICATED", "this access key was revoked; use another");
  if (key.expiresAt !== null && key.expiresAt <= now) {
    throw new Refusal("UNAUTHENTICATED", "this access key has expired; use another");
  }
}

/** `through` is the connector of the login, if it had one. `credential` names what is refused. */
export async function passGate(
  records: Records,
  domains: string[],
  through: { connector?: string; issuer?: string } = {},
  credential: string = "access keys",
): Promise<void> {
  const { lookup } = await NearbyClaims.around(records, domains);
  const { reason, requiredConnector, requiredConnectorDisplayName, policies } = decide(
    { domains, ...through },
    lookup,
  );
  if (reason === "") return;
  const enforced = policies.filter(isEnforced);
  const domain = (enforced.find(({ policy }) => policy === "BLOCK_ALL") ?? enforced[0])?.domain ?? "";
  const remedy = requiredConnector ? `Sign in through the connector ${requiredConnector}, or ask` : "Ask";
  throw new Refusal(
    "LOGIN_REFUSED",
    `${reason}: the login policy of ${domain} refuses this account's ${credential}. ${remedy} staff to un-block the domain`,
    {
      reason,
      domain,
      requiredConnector,
      ...(requiredConnectorDisplayName && { requiredConnectorDisplayName }),
    },
  );
}
