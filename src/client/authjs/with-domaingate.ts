import type { AuthConfig } from "@auth/core";
import type { Account } from "@auth/core/types";
import { describeLogin, type SignInEvent, userBehind } from "./describe-login.js";
import { LoginRefused } from "./login-refused.js";
import { checkOptions, type DomaingateOptions } from "./options.js";

// Without `object`, TypeScript refuses callbacks that are all a framework's own, such as next-auth's `authorized`.
type AnyConfig = Omit<AuthConfig, "callbacks"> & { callbacks?: AuthConfig["callbacks"] & object };

/** Gives the configuration with the gate in its `signIn` and `jwt` callbacks, beside the application's own. */
export function withDomaingate<Config extends AnyConfig>(config: Config, options: DomaingateOptions): Config {
  checkOptions(config, options);
  const { signIn, jwt } = config.callbacks ?? {};
  // Auth.js hands one account object to both callbacks, which spares most logins a second decision.
  const admitted = new WeakMap<Account, readonly string[]>();

  async function admit(attempt: SignInEvent): Promise<void> {
    const login = await describeLogin(attempt, gated, options);
    const known = attempt.account && admitted.get(attempt.account);
    if (known && login.verifiedEmails.every((address) => known.includes(address))) return;
    const decision = await options.gate.evaluate(login);
    if (decision.allowed !== true) throw new LoginRefused(decision);
    if (attempt.account) admitted.set(attempt.account, login.verifiedEmails);
  }

  const callbacks: AuthConfig["callbacks"] = {
    ...config.callbacks,
    async signIn(attempt) {
      // First, because it may change the user.
      const own = signIn ? await signIn(attempt) : true;
      // Whoever asks for a link has proved nothing, and the click comes here again.
      if (!own || attempt.email?.verificationRequest) return own;
      await userBehind(attempt, gated)
        .then((user) => admit({ ...attempt, user }))
        .catch(refuse);
      return own;
    },
    async jwt(attempt) {
      // A signed-in person who adds a provider gets a fresh token, for a user that signIn never saw.
      // Credentials alone never do that, and their user may lack the address that signIn looked up.
      if (attempt.account && attempt.account.type !== "credentials") await admit(attempt).catch(refuse);
      return jwt ? jwt(attempt) : attempt.token;
    },
  };
  // The frameworks complete this object's providers from the environment, so it is the one to read.
  const gated: Config = { ...config, callbacks };
  return gated;
}

function refuse(failure: unknown): never {
  throw failure instanceof LoginRefused ? failure : new LoginRefused({ failure });
}
