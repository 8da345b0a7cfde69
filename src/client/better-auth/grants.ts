import { getCurrentAdapter } from "better-auth";
import { GATE_UNAVAILABLE } from "../../policy/refusal-text.js";
import { parseObject, proofOf, recall, remember } from "./proof.js";
import { redirectTo } from "./refusal.js";
import { TOKEN_ROUTES } from "./routes.js";
import type { Call, SignedIn, Store } from "./types.js";
import type { Visit } from "./visit.js";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const DEFAULT_REFRESH_SECONDS = 30 * 86_400;

interface DeviceRow {
  id: string;
  expiresAt: Date;
}

/** Asks as the code is stored: by then the client is checked, and any fresh login or consent is done. */
export async function admitCode(visit: Visit, value: string, call: Call | null | undefined): Promise<void> {
  // Elsewhere a client can shape the value, as with a social login's `additionalData`.
  if (!visit.path.startsWith("/oauth2/")) return;
  const { type, userId, sessionId, query } = parseObject(value);
  if (type !== "authorization_code") return;
  const session = call?.context.session?.session ?? (await findRow(visit, "session", "id", sessionId));
  const refusal = await visit.decide(await visit.store.findUserById(String(userId)), proofOf(session));
  if (!refusal) return;
  const { prompt, redirect_uri, state } = Object(query);
  if (prompt !== "none") throw visit.refuse(refusal);
  // Nobody is looking, so only the client can be told.
  const url = new URL(redirect_uri);
  url.searchParams.set(
    "error",
    refusal.code === GATE_UNAVAILABLE ? "temporarily_unavailable" : "login_required",
  );
  url.searchParams.set("error_description", refusal.message);
  if (state) url.searchParams.set("state", state);
  const jwt = visit.setup.context.options.plugins?.find(({ id }) => id === "jwt");
  url.searchParams.set("iss", jwt?.options?.jwt?.issuer ?? visit.call.context.baseURL);
  throw redirectTo(url.href);
}

/** The token hands its session to another device, so a block since it was made counts. */
export function guardOneTimeToken(visit: Visit, store: Store): Partial<Store> | undefined {
  if (visit.path !== "/one-time-token/verify") return undefined;
  return {
    async findSession(token) {
      const found = await store.findSession(token);
      if (found) await visit.admit(await store.findUserById(found.user.id), proofOf(found.session));
      return found;
    },
  };
}

export async function rememberApproval(visit: Visit, { session, user }: SignedIn): Promise<void> {
  const typed = String(visit.call.body?.userCode);
  const row =
    (await findRow<DeviceRow>(visit, "deviceCode", "userCode", typed)) ??
    (await findRow<DeviceRow>(
      visit,
      "deviceCode",
      "userCode",
      typed.replace(/[^a-z\d]/gi, "").toUpperCase(),
    ));
  if (row) await remember(visit.store, deviceKey(row, user.id), proofOf(session), new Date(row.expiresAt));
}

/** The token routes look the user up once the grant has been checked, and before it is used up. */
export function guardTokenGrant(visit: Visit, store: Store): Partial<Store> | undefined {
  if (!TOKEN_ROUTES.includes(visit.path)) return undefined;
  const { askOnRefresh } = visit.setup.options;
  const field = (name: string): string => String(visit.call.body?.[name] ?? "").trim();
  return {
    async findUserById(id) {
      const user = await store.findUserById(id);
      if (!user) return user;
      if (field("grant_type") === DEVICE_GRANT) {
        const row = await findRow<DeviceRow>(visit, "deviceCode", "deviceCode", field("device_code"));
        if (row) visit.proof = await recall(store, deviceKey(row, id));
        await visit.admit(user);
      } else if (askOnRefresh && field("grant_type") !== "authorization_code") {
        visit.proof = await recall(store, refreshKey(field("refresh_token")));
        await visit.admit(user);
      }
      return user;
    },
    async consumeVerificationValue(identifier) {
      const code = await store.consumeVerificationValue(identifier);
      const { sessionId } = parseObject(code?.value);
      if (askOnRefresh && sessionId) visit.proof = proofOf(await findRow(visit, "session", "id", sessionId));
      return code;
    },
  };
}

export async function rememberRefresh(visit: Visit, returned: unknown): Promise<void> {
  const { options, context } = visit.setup;
  const token = Object(returned).refresh_token;
  if (visit.path !== "/oauth2/token" || !options.askOnRefresh || !token || visit.proof.method === "OTHER")
    return;
  const provider = context.options.plugins?.find(({ id }) => id === "oauth-provider");
  const seconds = provider?.options?.refreshTokenExpiresIn ?? DEFAULT_REFRESH_SECONDS;
  await remember(visit.store, refreshKey(token), visit.proof, new Date(Date.now() + seconds * 1000));
}

function deviceKey(row: DeviceRow, userId: string): string[] {
  return ["device", String(row.id), String(userId)];
}

function refreshKey(token: string): string[] {
  return ["refresh", token];
}

async function findRow<T extends object>(
  visit: Visit,
  model: string,
  field: string,
  value: unknown,
): Promise<T | null> {
  const adapter = await getCurrentAdapter(visit.setup.context.adapter);
  return adapter.findOne<T>({ model, where: [{ field, value: String(value) }] });
}
