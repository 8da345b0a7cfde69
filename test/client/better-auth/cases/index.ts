import { ADDRESSES } from "./addresses.js";
import { EXTENSION } from "./extension.js";
import { MATRIX } from "./matrix.js";
import { RECHECK } from "./recheck.js";
import { RESOLVED_TIES } from "./resolved-ties.js";
import { SESSIONS } from "./sessions.js";
import { SSO } from "./sso.js";
import { VOUCHED } from "./vouched.js";

/** Cases are data, so that the mutation check can replay them on a broken plug-in. */
export const GROUPS = {
  "each way in": MATRIX,
  addresses: ADDRESSES,
  "an address that only a provider vouched for": VOUCHED,
  sessions: SESSIONS,
  "extending a session": EXTENSION,
  "ending refused sessions": RECHECK,
  "single sign-on": SSO,
  "ties that are resolved at login": RESOLVED_TIES,
};
