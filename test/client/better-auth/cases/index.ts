import { ADDRESSES } from "./addresses.js";
import { MATRIX } from "./matrix.js";
import { SESSIONS } from "./sessions.js";
import { SSO } from "./sso.js";

/** Cases are data, so that the mutation check can replay them on a broken plug-in. */
export const GROUPS = {
  "each way in": MATRIX,
  addresses: ADDRESSES,
  sessions: SESSIONS,
  "single sign-on": SSO,
};
