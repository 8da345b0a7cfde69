import { admit } from "./admit.js";
import { beginLogin, gateAdapter } from "./database-sessions.js";
import { userBehind } from "./describe-login.js";
import { askBeforeExtending } from "./extension.js";
import { encodeWithinGrant, type Grant, renew, reportTrueExpiry } from "./jwt-sessions.js";
import { checkConfig, checkOptions, type Options } from "./options.js";
import { refusalPrefix } from "./refusal.js";
import { checkTies } from "./ties.js";
import type { Attempt, Callbacks, Config, Library } from "./types.js";

/** Gives the configuration with the gate at every login and every extension of a session. */
export function gateConfig(config: Config, options: Options, library: Library): Config {
  checkConfig(config);
  library.check(config);
  checkOptions(options);
  checkTies(config, options);
  const own = config.callbacks ?? {};
  const { redirect } = own;
  const { refusalPage } = options;
  const inDatabase = (config.session?.strategy ?? (config.adapter ? "database" : "jwt")) === "database";
  const log = (error: Error): void => library.log(error, gated);
  const mayExtend = askBeforeExtending(options, log);

  /** A signed-in person who adds a provider gets a fresh token, for a user that signIn never saw. */
  async function grantAtLogin(attempt: Attempt): Promise<Grant> {
    const admission = await admit(attempt, () => attempt.user, gated, options);
    if ("refusal" in admission) throw library.errorOf(admission.refusal);
    return { ...admission.origin, userId: attempt.user.id?.toString() };
  }

  const callbacks: Callbacks = {
    ...own,
    async signIn(attempt) {
      const login = inDatabase ? beginLogin() : {};
      // First, because it may change the user.
      const answer = own.signIn ? await own.signIn(attempt) : true;
      // Whoever asks for a link has proved nothing, and the click comes here again.
      if (!answer || attempt.email?.verificationRequest) return answer;
      const admission = await admit(attempt, () => userBehind(attempt, gated), gated, options);
      // WebAuthn ignores a returned URL, and signs the person in.
      const page = attempt.account?.type === "webauthn" ? undefined : refusalPage;
      if ("refusal" in admission) return library.refuse(admission.refusal, gated, page);
      const { origin, user } = admission;
      const unstored = origin.addresses.filter((each) => each.toLowerCase() !== user.email?.toLowerCase());
      login.origin = { ...origin, addresses: unstored };
      return answer;
    },
    async jwt(params) {
      const grant = params.account ? await grantAtLogin(params) : await renew(params.token, gated, mayExtend);
      if (!grant) return library.endSession();
      // The application's callback may drop claims, or merge in what the browser sent.
      const { domaingate: _, ...claims } = params.token;
      const token = own.jwt ? await own.jwt({ ...params, token: claims }) : claims;
      return token && { ...token, domaingate: grant };
    },
    ...(!inDatabase && { session: reportTrueExpiry(config, log) }),
  };
  // Auth.js passes a refusal's URL through this callback, and signs the person in if nothing comes back.
  if (redirect && refusalPage)
    callbacks.redirect = (params) =>
      params.url.startsWith(refusalPrefix(refusalPage)) ? params.baseUrl + params.url : redirect(params);
  // The frameworks complete this object's providers from the environment, so it is the one to read.
  const gated: Config = {
    ...config,
    callbacks,
    jwt: { ...config.jwt, encode: encodeWithinGrant(config, library) },
    ...(inDatabase && config.adapter && { adapter: gateAdapter(config.adapter, mayExtend) }),
  };
  return gated;
}
