import { addressesOf, methodOf, toLogin } from "./describe-login.js";
import type { Options } from "./options.js";
import { isOAuth } from "./providers.js";
import { proofOf } from "./ties.js";
import type { Account, Attempt, Config, Origin, Refusal, User } from "./types.js";
import { withWayBack } from "./way-back.js";

export type Admission = { origin: Origin; user: User } | { refusal: Refusal };

/** The libraries hand one account object to both callbacks, which spares most logins a second decision. */
const admitted = new WeakMap<Account, { origin: Origin; asked: readonly string[] }>();

/** Asks the gate about a login of the user that `findUser` gives. It never rejects. */
export async function admit(
  attempt: Attempt,
  findUser: () => User | Promise<User>,
  config: Config,
  options: Options,
): Promise<Admission> {
  try {
    const { account } = attempt;
    const user = await findUser();
    const known = account ? admitted.get(account) : undefined;
    // Credentials never change the user on the way, and their user may lack the address that signIn looked up.
    if (known && account?.type === "credentials") return { origin: known.origin, user };
    const addresses = addressesOf({ ...attempt, user }, options);
    if (known) {
      const origin = { ...known.origin, addresses };
      const { verifiedEmails } = await toLogin(origin, user, options);
      if (verifiedEmails.every((address) => known.asked.includes(address))) return { origin, user };
    }
    const through =
      account && isOAuth(account.type)
        ? await proofOf(account, { ...attempt, user }, config, options)
        : undefined;
    const origin = { ...(through?.proof ?? { method: methodOf(attempt) }), addresses };
    const login = await toLogin(origin, user, options);
    const decision = await options.gate.evaluate(login);
    if (decision.allowed !== true) return { refusal: await withWayBack(decision, through, options) };
    if (account) admitted.set(account, { origin, asked: login.verifiedEmails });
    return { origin, user };
  } catch (failure) {
    return { refusal: { failure } };
  }
}
